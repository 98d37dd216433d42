"""Hands out the points of searches, and keeps their evaluations. Begin with `engine.py`."""
