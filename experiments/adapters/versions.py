"""Tells versions of code apart: packages by their version, and files by their hash."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def package_version(package: str) -> str:
    """Ours comes with a hash of the solvers, since they also change between version numbers."""
    version = metadata.version(package)
    if package != "coco-acid":
        return version
    from ...solvers.numerics.jit import SOURCE_DIGEST

    return f"{version}+{SOURCE_DIGEST}"


def file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
