"""Names of algorithms that are safe in paths and in COCO's files, and names of sets of tasks."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from .data import ProblemKey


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


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def ranges(numbers: Iterable[int], prefix: str = "") -> str:
    """Like `f1-f3, f7`."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("-".join(f"{prefix}{end}" for end in run) for run in runs)


def dimension_names(dimensions: Iterable[int]) -> str:
    return ", ".join(f"{dimension}-D" for dimension in sorted(dimensions))


def task_names(tasks: Collection[ProblemKey]) -> str:
    """Like `f1-f4 in 2-D, 3-D and f1 in 5-D`."""
    dimensions: dict[str, list[int]] = {}
    for dimension in sorted({dimension for _, dimension in tasks}):
        functions = ranges((function for function, own in tasks if own == dimension), "f")
        dimensions.setdefault(functions, []).append(dimension)
    return " and ".join(f"{functions} in {dimension_names(own)}" for functions, own in dimensions.items())
