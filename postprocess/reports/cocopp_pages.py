"""Mends cocopp's pages and captions."""

import re
from pathlib import Path
from string import ascii_lowercase, ascii_uppercase

_FIGURE = re.compile(r'(?:<a href="[^"]*">)?<img src="([^"]*)"[^>]*>(?:</a>)?', re.IGNORECASE)
_EMPTY_SECTION = re.compile(r"<p><b>[^<]*</b></p><div></div>")
_LINK = re.compile(r'<a href="(?!https?:)([^"#]+)[^"]*">.*?</a>(?:<br>)?', re.IGNORECASE | re.DOTALL)
_SCRIPT = re.compile(r'<script src="([^"]*)"></script>', re.IGNORECASE)
_ALGORITHM_NAME = re.compile(r"^(\\providecommand\{\\algorithm([A-Za-z])\})\{.*\}$", re.MULTILINE)


def mend_captions(folder: Path, labels: list[str]) -> None:
    """cocopp draws the algorithms in the order of `labels`, but letters them in the order of the alphabet."""
    path = folder / "cocopp_commands.tex"
    if len(labels) > 1 and path.exists():
        names = dict(zip(ascii_uppercase + ascii_lowercase, labels, strict=False))
        text = path.read_text(encoding="latin-1")
        text = _ALGORITHM_NAME.sub(lambda match: f"{match[1]}{{{names[match[2]].replace('_', ' ')}}}", text)
        path.write_text(text, encoding="latin-1")


def mend_pages(folder: Path) -> None:
    """They refer to all figures, drawn or not. Afterwards every link resolves, and no page is empty."""
    # This viewer is blank on some suites, and opens at 20-D whatever the data. Another page has its figures.
    for path in folder.glob("*/pprldflex*"):
        path.unlink()
    pages = {page: page.read_text(encoding="latin-1") for page in folder.rglob("*.html")}  # keeps any bytes
    for page, text in list(pages.items()):
        if any(page.parent.glob("*_nzall.svg")):  # the noisy suite's name for all functions
            text = text.replace("noiselessall.svg", "nzall.svg")
        pages[page] = _EMPTY_SECTION.sub("", _without_missing(_FIGURE, text, page.parent))
        if _FIGURE.search(text) and not _FIGURE.search(pages[page]) and not page.stem.startswith("index"):
            page.unlink()
            del pages[page]
    for page, text in pages.items():
        text = _without_missing(_SCRIPT, _without_missing(_LINK, text, page.parent), page.parent)
        page.write_text(text, encoding="latin-1")


def _without_missing(reference: re.Pattern[str], text: str, folder: Path) -> str:
    return reference.sub(lambda match: match[0] if (folder / match[1]).exists() else "", text)
