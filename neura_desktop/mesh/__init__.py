"""Surfaces: extraction, splitting, optimisation and measures."""
