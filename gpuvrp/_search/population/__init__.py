"""Improving several solutions by crossover."""
