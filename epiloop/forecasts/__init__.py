"""Forecasts with contacts held: each signal, the peak, several diseases together, and hub files."""
