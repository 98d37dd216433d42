"""Reads options as people type them, and checks ids: cocoex ends the process on bad ones."""

import ast
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ...postprocess.data import UsageError
from ...postprocess.names import ranges
from ..store.tasks import Outliers

Sweeps = dict[str, dict[str, Any]]  # for each option, its values by the text that names them


def check_ids(noun: str, ids: Sequence[int], valid: Sequence[int], suite: str) -> None:
    if missing := [number for number in ids if number not in valid]:
        choices = ", ".join(map(str, valid)) if noun == "dimension" else ranges(valid)
        raise UsageError(f"{suite} has no {noun} {missing[0]}; its {noun}s are {choices}")


def parse_outliers(text: str) -> Outliers | None:
    """P_ADD or P_ADD,P_SUBTRACT."""
    try:
        outliers = Outliers(*map(float, text.split(",")))
    except (ValueError, TypeError):
        outliers = Outliers(math.nan)
    if not (all(probability >= 0 for probability in outliers) and sum(outliers) <= 1):
        raise UsageError(
            f"--outliers takes P_ADD or P_ADD,P_SUBTRACT, probabilities that sum to at most 1, not {text!r}"
        )
    return outliers if any(outliers) else None


def parse_options(settings: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is a number, true, false, none, a list or else text."""
    options: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise UsageError(f"--set needs KEY=VALUE, not {setting!r}")
        try:
            value = ast.literal_eval(text.capitalize() if text.lower() in {"true", "false", "none"} else text)
        except (ValueError, SyntaxError):
            value = text
        if options.setdefault(key, value) != value:
            raise UsageError(f"--set gives {key} twice: {options[key]!r} and {value!r}")
    return options


def parse_sweeps(sweeps: Iterable[str]) -> Sweeps:
    """Each KEY=A,B,C."""
    parsed: Sweeps = {}
    for sweep in sweeps:
        key, _, text = (part.strip() for part in sweep.partition("="))
        words = [word.strip() for word in re.split(r",(?![^\[(]*[\])])", text)]  # not within a list
        if not (key and all(words)):
            raise UsageError(f"--sweep needs KEY=A,B,C, not {sweep!r}")
        if key in parsed:
            raise UsageError(f"--sweep {key}: another --sweep gives {key} too")
        parsed[key] = {word: parse_options([f"{key}={word}"])[key] for word in words}
    return parsed
