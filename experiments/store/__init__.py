"""An experiment's folder: its manifest, its tasks, its lock, and its archive."""
