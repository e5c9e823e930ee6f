"""Skull peeling, shading correction and tissue classes (Hahn, Rodenacker and Auer 2002)."""
