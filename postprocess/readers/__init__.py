"""Reads COCO's files, archives, tables in CSV, and COCO's online archive."""
