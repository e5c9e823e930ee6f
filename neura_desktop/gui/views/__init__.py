"""The slice views and the 3D view."""
