"""Operators, their parameters and the registry."""
