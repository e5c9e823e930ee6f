"""Detection, measurement and classes of dendritic spines."""
