"""Drivers that lay out data, link generated code with the kernels, and launch them."""
