"""Model-based segmenters for MRI, ultrasound and fibre bundles (thesis 7.5)."""
