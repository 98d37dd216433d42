"""A local search on the integer variables. Begin with `integer_search.py`."""
