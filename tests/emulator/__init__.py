"""A CUDA device emulated on the host, behind a stand-in for CuPy."""
