"""Methods: ask and tell over arrays in the unit cube. They know nothing of Dask, files or terminals."""
