"""`coco-acid reproduce`."""

from pathlib import Path

from . import hansen, kern, loshchilov, yamaguchi
from .claims import as_markdown
from .lab import Lab

_PAPERS = {
    "loshchilov-2011": loshchilov.reproduce,
    "yamaguchi-2017": yamaguchi.reproduce,
    "hansen-2008": hansen.reproduce,
    "kern-2004": kern.reproduce,
}


def reproduce(paper: str, output: Path, quick: bool, jobs: int) -> str:
    """Write the figures and the table of claims, and return the table."""
    name = f"{paper}-quick" if quick else paper
    lab = Lab(output / name, quick, jobs)
    lab.folder.mkdir(parents=True, exist_ok=True)
    _PAPERS[paper](lab)
    text = as_markdown(name, lab.claims, lab.limits, lab.figures)
    (lab.folder / "claims.md").write_text(text, encoding="utf-8")
    return f"{text}\nWritten to {lab.folder}"
