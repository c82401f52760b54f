"""What runs on a Dask worker: the plugin, the child processes and each kind of simulator.

Child processes import this package, so it loads nothing by itself.
"""
