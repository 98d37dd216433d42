"""Constraints and integer variables: what they are, and how any search is made to respect them."""
