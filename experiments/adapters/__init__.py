"""Finds and loads solvers and suites: built-in ones, SciPy's methods, and users' own."""
