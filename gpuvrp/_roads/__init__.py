"""Distances, times and lines on real roads, from OSRM."""
