"""A page for each kind of folder."""
