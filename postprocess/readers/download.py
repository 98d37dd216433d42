"""Downloads from COCO's online archive, by running `online_archive.py` in a process of its own."""

import subprocess
import sys
from pathlib import Path

from ..data import DataError

_DOWNLOAD_SECONDS = 600


def download(name: str, suite: str) -> Path:
    """The archive of that name from COCO's online collection, which cocopp keeps in its cache."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(Path(__file__).with_name("online_archive.py")), name, suite],
            capture_output=True,
            text=True,
            timeout=_DOWNLOAD_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise DataError(f"{name}: COCO's online archive didn't answer in {_DOWNLOAD_SECONDS} s") from None
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines() or ["cocopp failed"]
    if done.returncode:
        raise DataError(f"{name}: no such file or folder, and {lines[-1]}")
    return Path(lines[-1])
