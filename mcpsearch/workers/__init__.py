"""Run calls in isolated processes, here or on a Dask cluster."""
