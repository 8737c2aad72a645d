"""Running the kernels of a batch on a device."""
