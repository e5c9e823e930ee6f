"""The learned segmentation: what the networks are given, how they are run, and what they answer."""
