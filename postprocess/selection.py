"""Reads ids and budgets as people type them, after a flag or as an argument in Python."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from .data import ProblemKey, UsageError
from .names import dimension_names, ranges

Ids = int | str | Iterable[int] | Iterable[str] | None
Budgets = float | str | Iterable[float] | Iterable[str] | None

_MOST_IDS = 10_000
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


@dataclass(frozen=True)
class Selection:
    """Some functions in some dimensions. Where none are named, all are meant."""

    functions: Collection[int] = ()
    dimensions: Collection[int] = ()

    @classmethod
    def of(cls, functions: Ids, dimensions: Ids) -> "Selection":
        return cls(
            parse_ids("--functions", as_words("functions", functions)),
            parse_ids("--dimensions", as_words("dimensions", dimensions)),
        )

    def __contains__(self, key: Any) -> bool:
        function, dimension = key
        return function in (self.functions or [function]) and dimension in (self.dimensions or [dimension])

    def __str__(self) -> str:
        return " in ".join(filter(None, [ranges(self.functions, "f"), dimension_names(self.dimensions)]))

    def missing_from(self, tasks: Collection[ProblemKey]) -> str:
        """In words, the functions and dimensions that none of these tasks has."""
        functions = set(self.functions) - {function for function, _ in tasks}
        dimensions = set(self.dimensions) - {dimension for _, dimension in tasks}
        return ", ".join(filter(None, [ranges(functions, "f"), dimension_names(dimensions)]))


EVERYTHING = Selection()


def as_words(name: str, value: object) -> list[str]:
    """An argument as it would be typed after its flag."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [] if value is None else [str(value)]
    if not (words := [str(item) for item in value]):
        raise UsageError(f"{name} is empty")
    return words


def parse_ids(flag: str, words: Collection[str]) -> tuple[int, ...]:
    """Sorted, distinct ids from words like `1-5,8`, `f8` or `10D`. A prefix is the flag's first letter."""
    text = re.sub(r"\s*(?:-|\u2013|\.\.)\s*", "-", re.sub(r"(?i)(?<=\d)-d\b", "", " ".join(words)))
    number = rf"{flag[2]}?(\d{{1,12}})d?"
    ids: set[int] = set()
    for item in re.findall(r"[^\s,;]+", text) or words:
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


def parse_budget(text: str, flag: str = "--budget") -> float:
    try:
        budget = float(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    except ValueError:
        budget = math.nan
    if not 0 < budget < 1e15:
        raise UsageError(f"{flag} must be a positive number of evaluations per dimension, not {text!r}")
    return int(budget) if budget.is_integer() else budget


def parse_budgets(at: Budgets) -> tuple[float, ...]:
    """Those of `--at`, sorted. A comma may part two budgets, or the thousands of one."""
    budgets: set[float] = set()
    for word in " ".join(as_words("at", at)).split():
        if _THOUSANDS.fullmatch(word) and ",0" not in word:
            one, several = word.replace(",", ""), word.replace(",", " ")
            raise UsageError(f"--at {word} is ambiguous; write {one} for one budget, or {several}")
        items = [word] if _THOUSANDS.fullmatch(word) else word.strip(",").split(",")
        budgets.update(parse_budget(item, "--at") for item in items)
    return tuple(sorted(budgets))


def evaluations_in(budget: float, dimension: int) -> int:
    """A budget is given per dimension."""
    return int(round(budget * dimension, 6))
