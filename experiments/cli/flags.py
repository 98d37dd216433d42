"""Reads selections and options as people type them, and checks them: cocoex ends the process on bad ones."""

import ast
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ...postprocess.suites import FORMER_NAMES, SUITES, Suite
from ..errors import UsageError
from ..store.tasks import Outliers

Sweeps = dict[str, dict[str, Any]]  # for each option, its values by the text that names them

_MOST_IDS = 10_000


def find_suite(name: str) -> Suite:
    key = FORMER_NAMES.get(name.lower(), name.lower())
    if key not in SUITES:
        raise UsageError(
            f"can't run the suite {name!r}: COCO has no such suite; choose from {', '.join(SUITES)}"
        )
    return SUITES[key]


def parse_ids(flag: str, words: Iterable[str]) -> tuple[int, ...]:
    """Sorted, distinct ids from words like `1-5,8`, `f8` or `10D`. A prefix is the flag's first letter."""
    text = re.sub(r"\s*(?:-|\u2013|\.\.)\s*", "-", re.sub(r"(?i)(?<=\d)-d\b", "", " ".join(words)))
    number = rf"{flag[2]}?(\d{{1,12}})d?"
    ids: set[int] = set()
    for item in re.findall(r"[^\s,;]+", text) or [""]:
        match = re.fullmatch(rf"{number}(?:-{number})?", item, re.IGNORECASE)
        if not match:
            raise UsageError(f"{flag}: can't read {item!r}; write numbers and ranges, like 1-5,8")
        first, last = int(match[1]), int(match[2] or match[1])
        if first > last:
            raise UsageError(f"{flag}: the range {item} runs backwards; write {last}-{first}")
        if len(ids) + last - first >= _MOST_IDS:
            raise UsageError(f"{flag}: {item} makes more than {_MOST_IDS:,} ids")
        ids.update(range(first, last + 1))
    return tuple(sorted(ids))


def check_ids(noun: str, ids: Sequence[int], valid: Sequence[int], suite: str) -> None:
    if missing := [number for number in ids if number not in valid]:
        choices = f"{valid[0]}-{valid[-1]}" if isinstance(valid, range) else ", ".join(map(str, valid))
        raise UsageError(f"{suite} has no {noun} {missing[0]}; its {noun}s are {choices}")


def parse_budget(text: str) -> float:
    try:
        budget = float(text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) else text)
    except ValueError:
        budget = math.nan
    if not 0 < budget < 1e15:
        raise UsageError(f"--budget must be a positive number of evaluations per dimension, not {text!r}")
    return int(budget) if budget.is_integer() else budget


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
