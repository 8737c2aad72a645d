"""Kernels in typed Python, translated to LLVM IR for the CPU and to CUDA C++ for the GPU."""
