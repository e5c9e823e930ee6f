"""The spread of noise, judged so that bright structure does not count."""

SIGMA_PER_MAD = 1.4826
"""A normal law's standard deviation over its median absolute deviation."""
