"""Model-based segmentation: level sets, tissue classes and tubes."""
