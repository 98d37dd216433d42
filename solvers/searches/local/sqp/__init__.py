"""Sequential quadratic programming on finite differences. Begin with `sqp.py`."""
