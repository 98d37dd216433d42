"""The solver `pareto`, for two objectives. Begin with `scheduler.py`."""
