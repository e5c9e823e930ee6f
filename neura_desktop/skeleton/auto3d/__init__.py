"""The tracer of release 1.0.0. Its scripts name nodes by id, so its results must not change."""
