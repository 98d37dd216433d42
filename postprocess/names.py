"""Names that are safe in paths, in COCO's files, in HTML and in LaTeX."""

import re
import unicodedata


def folder_name(name: str) -> str:
    """Letters of any script, digits and `_.+-`; never hidden, and never like a flag."""
    return re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", name)).strip("._-")[:60]


def ascii_name(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return folder_name(letters) or "algorithm"
