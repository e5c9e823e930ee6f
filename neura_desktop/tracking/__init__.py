"""Following spines over time. `pipeline.follow` is the way in, and `tables` the way out.

Points are x, y, z in µm. A *place* is a point in the coordinates of the first time point, the reference.
"""
