"""The cooling schedule, and the phases that come before it."""
