"""Searches: each is one run from one start, in an unbounded space."""
