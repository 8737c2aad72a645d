"""Many jobs at once: on the cores or cards of one machine, or on a Dask cluster."""
