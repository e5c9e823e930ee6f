"""The two level sets, and the narrow-band solver that they share."""
