"""How the function is called: in turn, in batches or asynchronously. Begin with `loop.py`."""
