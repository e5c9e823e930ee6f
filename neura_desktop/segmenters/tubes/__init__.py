"""Fibre bundles and vessels, by a graph cut round a centre line."""
