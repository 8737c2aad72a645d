"""Many small instances at once: a thread of the CPU, or a warp of a GPU, takes one instance at a time."""
