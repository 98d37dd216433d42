"""Coordinate descent, Adaptive Encoding, and the two combined, which is ACiD."""
