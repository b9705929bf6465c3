"""The world: regions, commuting, SEIQR dynamics, hospitals, surveillance and the daily simulator."""
