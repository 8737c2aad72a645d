"""The parts of the search that run on the CPU whichever device anneals."""
