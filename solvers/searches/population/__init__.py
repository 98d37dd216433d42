"""Searches that keep a population: L-SHADE, IDEA and MBOA."""
