"""Restart strategies, which choose the search that runs next. Begin with `base.py`."""
