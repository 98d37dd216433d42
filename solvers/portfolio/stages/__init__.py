"""The portfolio's stages. `../table.py` says in which order they are considered."""
