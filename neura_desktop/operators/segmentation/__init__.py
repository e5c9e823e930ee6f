"""Operators that tell objects from background (thesis 7)."""
