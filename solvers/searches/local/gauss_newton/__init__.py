"""Derivative-free least squares: the search, and its trust-region subproblem."""
