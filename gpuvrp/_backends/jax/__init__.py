"""The evaluator on JAX."""
