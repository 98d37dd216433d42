"""Mends cocopp's pages, which refer to some files that it hasn't written."""

from pathlib import Path


def mend_pages(folder: Path) -> None:
    pass
