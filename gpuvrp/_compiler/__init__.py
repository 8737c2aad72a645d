"""From a route function in Python to an evaluation graph with classed state variables."""
