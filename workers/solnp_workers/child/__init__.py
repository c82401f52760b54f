"""The processes in which simulators run. Nothing here imports Dask or pydantic."""
