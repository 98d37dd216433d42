"""What the caller stated: bounds, step sizes, integers, constraints and known points."""
