"""Operators on surfaces (indices 100 to 129)."""
