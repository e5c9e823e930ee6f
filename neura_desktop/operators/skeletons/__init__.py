"""Tracing, editing and measuring skeletons."""
