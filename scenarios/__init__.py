"""A study as a file: schema, table readers, initial state and the built-in scenarios."""
