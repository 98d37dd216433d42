"""Runs cocopp in a process of its own, since it keeps global state and is noisy on import."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from .cocopp_pages import mend_captions, mend_pages


@dataclass
class Cocopp:
    is_expensive: bool  # its setting for small budgets
    writes_pdf: bool
    shows_progress: bool
    failure: str = ""

    @contextmanager
    def at_work(self, labels: list[str], data: Path, report: Path) -> Iterator[None]:
        """It draws these subfolders of `data` during the `with` block, whose end waits for it."""
        log_file, output = report / "cocopp.log", report.resolve() / "cocopp"
        script, formats = (
            Path(__file__).with_name("cocopp_script.py"),
            "svg,pdf" if self.writes_pdf else "svg",
        )
        arguments = [formats, "-o", str(output), *["--expensive"] * self.is_expensive, *labels]
        with log_file.open("w", encoding="utf-8") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-u", str(script), *arguments],
                cwd=data,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
            try:
                yield
                self._wait(process, output)
            finally:
                process.kill()
                process.wait()
                mend_pages(output)
                mend_captions(output, labels)
        if process.returncode:
            cause = log_file.read_text(encoding="utf-8", errors="replace").strip().rsplit("\n", 1)[-1]
            self.failure = f"cocopp failed ({cause}); see {log_file}"

    def _wait(self, process: subprocess.Popen[bytes], output: Path) -> None:
        layout, interval = "cocopp: {n} figures drawn [{elapsed}]", 1 if os.isatty(2) else 15
        with tqdm(bar_format=layout, disable=not self.shows_progress, mininterval=interval) as bar:
            while True:
                try:
                    process.wait(timeout=1)
                    return
                except subprocess.TimeoutExpired:
                    bar.update(sum(1 for _ in output.rglob("*.svg")) - bar.n)
