"""Compilation, linear algebra, quadratic models and noise estimates. Nothing here evaluates a function."""
