"""The `.nsc` language."""
