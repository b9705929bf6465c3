"""Folders to begin a study from: made-up tables, or published ones."""
