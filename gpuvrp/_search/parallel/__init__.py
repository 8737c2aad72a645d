"""Running the rounds of the annealing on threads, a cluster or a GPU."""
