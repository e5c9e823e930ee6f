"""The tracer of release 1.0.0. Its scripts name nodes by id, so its results must not change.

`segmenters.tubes` also finds its route with it, where no seeds are given.
"""
