"""Starts cocopp in a process of its own, since it keeps global state and is noisy on import."""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO

from .data import DataError

_DOWNLOAD_SECONDS = 600


def _command(script: str, *arguments: str) -> list[str]:
    return [sys.executable, "-P", "-u", str(Path(__file__).with_name(script)), *arguments]


def start_report(
    arguments: list[str], folder: Path, output: Path, formats: str, log: IO[str]
) -> subprocess.Popen[bytes]:
    """Start cocopp with these flags and subfolders of `folder`."""
    return subprocess.Popen(
        _command("cocopp_script.py", formats, "-o", str(output.resolve()), *arguments),
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=subprocess.STDOUT,
    )


def download(name: str, suite: str) -> Path:
    """The archive of that name from COCO's online collection, which cocopp keeps in its cache."""
    try:
        done = subprocess.run(
            _command("online_archive.py", name, suite),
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
