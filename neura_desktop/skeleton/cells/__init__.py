"""The default tracer: every cell of a field as a tree of its own."""
