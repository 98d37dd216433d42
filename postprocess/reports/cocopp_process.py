"""Starts cocopp in a process of its own, since it keeps global state and is noisy on import."""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO


def start_report(
    arguments: list[str], folder: Path, output: Path, formats: str, log: IO[str]
) -> subprocess.Popen[bytes]:
    """Start cocopp with these flags and subfolders of `folder`."""
    script = Path(__file__).with_name("cocopp_script.py")
    return subprocess.Popen(
        [sys.executable, "-P", "-u", str(script), formats, "-o", str(output.resolve()), *arguments],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=subprocess.STDOUT,
    )
