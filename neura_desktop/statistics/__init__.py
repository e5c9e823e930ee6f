"""Comparing groups, on plain tables and arrays. The animal, or the culture, is the unit of every test."""
