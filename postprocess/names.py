"""Names that are safe in paths, in COCO's files, in HTML and in LaTeX."""

import re
import unicodedata


def folder_name(name: str) -> str:
    """Letters of any script, digits and `_.+-`; never hidden, and never like a flag."""
    return re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", name)).strip("._-")[:60]


def ascii_name(name: str) -> str:
    """Also safe as a regular expression, which is how cocopp uses a label."""
    spelled = re.sub(r"[\u0391-\u03c9]", _spell_greek, unicodedata.normalize("NFKD", name)).replace(
        "+", "plus"
    )
    return folder_name(spelled.encode("ascii", "ignore").decode()) or "algorithm"


def _spell_greek(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0], "_").split()[-1].lower().replace("lamda", "lambda")


def plain_words(name: str) -> str:
    """For comparing names in which spaces, `-` and `_` are used alike."""
    return re.sub(r"[\s_-]+", " ", name.lower())
