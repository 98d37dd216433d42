"""Runs a solver: hands out points, takes their evaluations, and keeps the result. Begin with `engine.py`."""
