"""Kernels in typed Python, translated to LLVM IR or to Python for numba on the CPU, and to CUDA C++ on a GPU."""
