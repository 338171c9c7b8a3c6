"""Launching and joining Dask clusters: one short file per back end, over `core`."""
