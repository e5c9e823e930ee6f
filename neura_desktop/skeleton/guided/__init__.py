"""Tracing click by click, along the brightest path."""
