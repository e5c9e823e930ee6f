"""The steps that the tracers share, from background and noise to centre lines, radii and somata.

The node ids in scripts of release 1.0.0 rest on them, so their results must not change.
"""
