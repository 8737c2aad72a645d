"""The blocks of a GPU improve one shared solution, each with the steps of kernels/search."""
