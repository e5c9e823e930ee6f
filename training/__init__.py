"""Trains the spine networks. Run `python -m training --help`; the method is in docs/spine-network.md."""
