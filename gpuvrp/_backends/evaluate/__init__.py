"""What the evaluator and the tracker ask of every back end."""
