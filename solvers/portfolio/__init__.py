"""The default solver, which only chooses among searches.

`measurements.py` holds what is known of the function, `table.py` lists the stages, and `scheduler.py` picks
the next one.
"""
