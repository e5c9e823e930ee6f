"""Operators that change the grid, and editing by hand."""
