"""Choosing a back end, and making its objects."""
