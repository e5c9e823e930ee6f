"""Operators that change each grey value on its own (thesis 4.2)."""
