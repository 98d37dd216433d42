"""Probes are searches that measure a property of the function instead of minimising it."""
