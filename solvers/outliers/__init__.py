"""Outliers: wild values that the points right next to them don't share.

An outlier may be a fixed property of its point, so a repeated call shows nothing. It is tested with twins,
which are points that differ from its own only in their last digits. `twins.py` finds the first outlier, where
a search suspects one. From then on, every new value must pass `filter.py`.
"""
