"""Advice on the next decision: its options, their consequences, and the brief."""
