"""Runs tasks: the driver, worker processes, a cluster, and one trial within its budget."""
