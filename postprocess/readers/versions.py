"""Tells versions of code apart: packages by their version, and files by their hash."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

_SOLVERS_FOLDER = Path(__file__).parents[2] / "solvers"


@cache
def package_version(package: str) -> str:
    """Ours comes with a hash of the solvers, since they also change between version numbers."""
    version = metadata.version(package)
    if package != "coco-acid":
        return version
    sources = b"".join(path.read_bytes() for path in sorted(_SOLVERS_FOLDER.rglob("*.py")))
    return f"{version}+{hashlib.sha256(sources).hexdigest()[:16]}"


def file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
