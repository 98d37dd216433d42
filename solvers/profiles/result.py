"""What `profile` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import OptimizeResult

from ..numerics.arrays import Array
from ..problem.variables import name_of
from .plot import Curve, draw_profiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Entry = TypeVar("Entry")


class End(StrEnum):
    """Why an interval ends where it does."""

    FOUND = "found"
    LIMITED = "limited"
    UNVERIFIED = "unverified"
    BOUND = "bound"
    CONSTRAINT = "constraint"
    FAILURE = "failure"
    NONE = "none"
    CHOICE = "choice"
    UNFINISHED = "unfinished"
    SKIPPED = "skipped"

    def __repr__(self) -> str:
        return repr(self.value)


_SENTENCES = {
    End.UNVERIFIED: "Noise or an unverified fit leaves {} in doubt: the interval may be wider.",
    End.LIMITED: "A limit on the other parameters holds the fit at {}, and so narrows the interval.",
    End.BOUND: "A bound cuts off {}.",
    End.CONSTRAINT: "A constraint cuts off {}.",
    End.FAILURE: "Calls that fail cut off {}.",
    End.NONE: "The misfit never rises enough, so the data give no {}.",
    End.UNFINISHED: "The search for {} is unfinished.",
}
SIDES = "lower", "upper"


class Interval(NamedTuple):
    low: float
    high: float


class ByParameter(list[Entry], Generic[Entry]):
    """A list with an entry for each parameter. With `variables`, a name serves as an index too."""

    def __init__(self, entries: Sequence[Entry], names: list[str] | None) -> None:
        super().__init__(entries)
        self._names = names or []

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self._names:
            raise KeyError(f"{key!r} is none of the variables {self._names}")
        return super().__getitem__(self._names.index(key) if isinstance(key, str) else key)


@dataclass(repr=False)
class Profile:
    """Attributes:
    intervals: The `low` and `high` end for each parameter. They are NaN where they are unknown.
    ends: For each parameter, why its two ends lie where they do.
    curves: For each parameter, the `values` at which it was held, and the least `misfits` there.
    lower_minimum: None, or the `x` and `fun` of a better fit than the one that was profiled.
    """

    level: float
    intervals: ByParameter[Interval]
    ends: ByParameter[tuple[End, End]]
    curves: ByParameter[Curve]
    nfev: int
    lower_minimum: OptimizeResult | None
    _names: list[str] | None
    _stop: str  # why it has ended early, if it has

    @property
    def success(self) -> bool:
        """Whether every end is known, even if it is cut off or doesn't exist."""
        return not any(end in (End.UNFINISHED, End.UNVERIFIED) for pair in self.ends for end in pair)

    @property
    def message(self) -> str:
        if self.lower_minimum is not None:
            return self._stop
        sentences = []
        for kind, sentence in _SENTENCES.items():
            ends = [
                f"{'the ' * (kind is not End.NONE)}{side} end of {name_of(index, self._names)}"
                for index, pair in enumerate(self.ends)
                for side, end in zip(SIDES, pair, strict=True)
                if end is kind
            ]
            sentences += [sentence.format(_joined(ends, "or" if kind is End.NONE else "and"))] if ends else []
        return " ".join([*sentences, self._stop]).strip() or "Every end was found."

    def __repr__(self) -> str:
        rows = [["", "best", f"{100 * self.level:g}% from", "to"]]
        for index, (curve, interval, ends) in enumerate(
            zip(self.curves, self.intervals, self.ends, strict=True)
        ):
            if End.SKIPPED not in ends and End.CHOICE not in ends:
                digits = _digits(curve.best, np.array(interval))
                cells = (
                    f"{x:.{digits}g}" + f" ({end})" * (end is not End.FOUND)
                    for x, end in zip(interval, ends, strict=True)
                )
                rows.append([name_of(index, self._names), f"{curve.best:.{digits}g}", *cells])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), self.message])

    def plot(self) -> "Figure":
        """A panel for each parameter. Save the Matplotlib figure with its `savefig`."""
        shown = [
            index
            for index, ends in enumerate(self.ends)
            if End.SKIPPED not in ends and End.CHOICE not in ends
        ]
        panels = [(name_of(i, self._names), self.curves[i], self.intervals[i], self.ends[i]) for i in shown]
        return draw_profiles(panels, self.level)


def _joined(words: list[str], last: str, most: int = 8) -> str:
    words = [*words[:most], f"{len(words) - most} more"] if len(words) > most else words
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else words[0]


def _digits(best: float, ends: Array) -> int:
    """Enough to give each end's distance to three digits."""
    distances = [distance for distance in np.abs(ends - best) if 0 < distance < math.inf]
    return min(3 + math.ceil(math.log10(max(abs(best) / min(distances), 1))), 17) if distances else 10
