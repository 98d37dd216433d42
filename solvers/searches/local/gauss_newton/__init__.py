"""Derivative-free least squares: the search, its trust region and constraints, and its subproblem."""
