"""The part inside the Dask worker's own process: it starts, watches and kills child processes."""
