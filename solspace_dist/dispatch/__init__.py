"""Getting designs to workers and their outcomes back, through Dask."""
