"""Runs the files of cpu_fallback as plain Python, so that tests can try many objectives without compiling them."""
