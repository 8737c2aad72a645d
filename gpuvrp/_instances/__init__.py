"""Many instances as arrays: what stands behind `gpuvrp.Batch`."""
