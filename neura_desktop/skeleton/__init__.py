"""Skeleton graphs, tracing and morphometry."""
