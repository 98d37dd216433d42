"""Every algorithm. A search makes one run from one start, and knows nothing of budgets or restarts."""
