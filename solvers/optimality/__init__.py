"""The optimality check behind `success`. Begin with `monitor.py`."""
