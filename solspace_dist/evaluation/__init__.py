"""Running objectives: adapters, the Dask fan-out and clusters."""
