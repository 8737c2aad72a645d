"""The gpuvrp command."""
