"""Keeps what a solver gives to `problem.record`, thinned to suit a logarithmic axis of evaluations."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

from ...postprocess.readers.trial_file import JsonObject

MOST_NAMES = 8
_SPACING = 1.1  # times the evaluations of one kept value, the next is due. That makes 24 a decade


class _Quantity:
    __slots__ = "due", "kept", "latest"

    def __init__(self) -> None:
        self.kept: dict[int, float] = {}  # by evaluations
        self.latest: tuple[int, float]
        self.due = 0.0


class RecordedSeries:
    def __init__(self) -> None:
        self._quantities: dict[str, _Quantity] = {}

    def add(self, evaluations: int, values: Mapping[str, Any]) -> None:
        for name, given in values.items():
            try:
                is_finite = math.isfinite(given)
            except TypeError:
                raise TypeError(
                    f"problem.record takes single numbers, but {name} is {reprlib.repr(given)}"
                ) from None
            if is_finite:
                quantity = self._quantities.get(name) or self._begin(name)
                quantity.latest = evaluations, float(given)
                if evaluations >= quantity.due:
                    quantity.kept[evaluations], quantity.due = float(given), _SPACING * evaluations

    def _begin(self, name: str) -> _Quantity:
        if len(self._quantities) == MOST_NAMES:
            raise ValueError(f"problem.record takes at most {MOST_NAMES} names, and {name} is one more")
        return self._quantities.setdefault(name, _Quantity())

    def as_record(self) -> JsonObject:
        """Each quantity also keeps its last value."""
        kept = {name: one.kept | dict([one.latest]) for name, one in self._quantities.items()}
        return {name: {"evaluations": list(own), "values": list(own.values())} for name, own in kept.items()}
