"""Many jobs at once: on the cores or GPUs of one machine, or on a Dask cluster."""
