"""Operators that look at each voxel's neighbourhood (thesis 4.3 to 6)."""
