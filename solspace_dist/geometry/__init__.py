"""Intervals, polygons and their products. Knows nothing of Dask, files or terminals."""
