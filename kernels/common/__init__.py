"""What the evaluator's kernels and the search's both use."""
