"""The kernels that only the CPU has, in the language of kernels/: vectorised sweeps, savings and the exact methods."""
