"""Bayesian optimisation in a trust region, with constraints, integers, choices, failures and noise."""
