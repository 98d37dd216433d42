"""Variables by name: their kinds, and the map between a dictionary of their values and a point."""

import difflib
import math
import numbers
import re
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from ..numerics.arrays import Array

Params = dict[str, Any]


@dataclass(frozen=True)
class _Range:
    low: float = -math.inf
    high: float = math.inf
    log: bool = False

    def __post_init__(self) -> None:
        for side, limit in ("low", -math.inf), ("high", math.inf):
            if getattr(self, side) is None:
                object.__setattr__(self, side, limit)
        if not all(isinstance(limit, numbers.Real) for limit in (self.low, self.high)):
            raise TypeError(f"{self} needs two numbers as its bounds")
        if not self.low <= self.high or self.low == math.inf or self.high == -math.inf:
            raise ValueError(f"{self} needs low <= high, with a number between them")
        if self.log not in (True, False):
            raise TypeError(f"{self} needs True or False as log")
        if self.log and self.low <= 0:
            raise ValueError(f"{self} is searched by its logarithm, so its bounds must be positive")


class Real(_Range):
    """A number from `low` to `high`, which may be infinite. With `log`, it is searched by its logarithm."""


class Integer(_Range):
    """A whole number from `low` to `high`, both included. With `log`, it is searched by its logarithm."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ceil(float(self.low)) > np.floor(float(self.high)):
            raise ValueError(f"{self} has no whole number within its bounds")


class Choice:
    """One of some `options`, which may be any objects and have no order."""

    def __init__(self, options: Iterable[Any]) -> None:
        if isinstance(options, str | bytes | Set) or not isinstance(options, Iterable):
            # The order of a set changes from run to run, and a seed would no longer fix the search.
            raise TypeError(f"Choice needs a list of options, like ['a', 'b'], not {options!r}")
        self.options = tuple(options)
        if not self.options:
            raise ValueError("a Choice can't be empty: it needs at least one option")
        labels = list(map(_label, self.options))
        counts = Counter(labels)
        for place, option in enumerate(self.options):
            if counts[labels[place]] > 1 and any(_is_same(option, other) for other in self.options[:place]):
                raise ValueError(f"a Choice has the option {option!r} twice")
        # A text for each option, which is the same in every process.
        self.labels = [label + f" #{place}" * (counts[label] > 1) for place, label in enumerate(labels)]

    def __repr__(self) -> str:
        return f"Choice({list(self.options)!r})"

    def position_of(self, value: Any) -> int | None:
        """The value may be a copy of an option, or its label, as after a trip through a file."""
        tests: tuple[Callable[[Any, str], bool], ...] = (
            lambda option, label: option is value,
            lambda option, label: _is_same(option, value),
            lambda option, label: _is_equal(option, value),
            lambda option, label: label == _label(value),
        )
        pairs = list(enumerate(zip(self.options, self.labels, strict=True)))
        return next((place for test in tests for place, pair in pairs if test(*pair)), None)


def _is_equal(first: Any, second: Any) -> bool:
    with suppress(Exception):  # an object's comparison may do anything
        if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
            return bool(np.array_equal(first, second))
        return bool(first == second)
    return False


def _is_same(first: Any, second: Any) -> bool:
    return first is second or (type(first) is type(second) and _is_equal(first, second))


def _label(option: Any) -> str:
    option = option.item() if isinstance(option, np.generic) else option
    text = option.name if isinstance(option, Enum) else getattr(option, "__name__", option)
    text = text if isinstance(text, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(option))
    return " ".join(text.split()) or repr(text)


Kind = Real | Integer | Choice


class Variables:
    """A choice's number in a point is the position of its option."""

    def __init__(self, given: Any) -> None:
        if not (isinstance(given, Mapping) and given):
            raise TypeError(f"variables must be a dictionary like {{'width': Real(0, 1)}}, not {given!r}")
        for name, kind in given.items():
            if not (isinstance(name, str) and name.isprintable() and name == name.strip() != ""):
                raise ValueError(
                    f"a variable's name must be a line of text with no space at its ends, not {name!r}"
                )
            if not isinstance(kind, Kind):
                raise TypeError(f"the variable {name!r} must be a Real, an Integer or a Choice, not {kind!r}")
        self.kinds: dict[str, Kind] = dict(given)
        self.names, kinds = list(given), self.kinds.values()
        self.choices = [isinstance(kind, Choice) for kind in kinds]
        self.integers = [not isinstance(kind, Real) for kind in kinds]
        self.logarithmic = [isinstance(kind, _Range) and bool(kind.log) for kind in kinds]
        self.bounds = [(0, len(k.options) - 1) if isinstance(k, Choice) else (k.low, k.high) for k in kinds]

    def params(self, point: Array) -> Params:
        return {
            name: kind.options[int(x)]
            if isinstance(kind, Choice)
            else int(x)
            if isinstance(kind, Integer)
            else x
            for (name, kind), x in zip(self.kinds.items(), point.tolist(), strict=True)
        }

    def columns(self, points: Array) -> Params:
        """For a vectorised function: an array for each name, with an entry for each point."""
        columns = {}
        for (name, kind), column in zip(self.kinds.items(), points.T, strict=True):
            columns[name] = column.astype(float if isinstance(kind, Real) else int)
            if isinstance(kind, Choice):
                columns[name] = np.fromiter(kind.options, object)[columns[name]]
        return columns

    def check_names(self, subject: str, given: Iterable[Any], needed: Iterable[str]) -> None:
        for name in given:
            if name not in self.kinds:
                close = difflib.get_close_matches(str(name).lower(), [own.lower() for own in self.names], 1)
                meant = [own for own in self.names if own.lower() in close]
                hint = f"did you mean {meant[0]!r}?" if meant else f"they are {reprlib.repr(self.names)}"
                raise ValueError(f"{subject} has {name!r}, which is none of the variables; {hint}")
        for name in needed:
            if name not in given:
                raise ValueError(f"{subject} lacks the variable {name!r}")

    def point(
        self, subject: str, params: Mapping[str, Any], defaults: Mapping[str, float] = {}
    ) -> list[float]:
        """`defaults` has the numbers of the variables that may be left out."""
        self.check_names(subject, params, (name for name in self.names if name not in defaults))
        return [
            self._number(subject, name, params[name]) if name in params else defaults[name]
            for name in self.names
        ]

    def _number(self, subject: str, name: str, value: Any) -> float:
        if isinstance(kind := self.kinds[name], Choice):
            if (position := kind.position_of(value)) is None:
                raise ValueError(
                    f"{subject} has {name} = {value!r}, which is none of its options {kind.labels}"
                )
            return position
        try:
            return float(value)
        except (TypeError, ValueError):
            raise ValueError(f"{subject} has {name} = {value!r}, which is no number") from None

    def points(self, subject: str, given: Any) -> Any:
        """Dictionaries become rows. Rows of numbers, like a result's `x`, stay as they are."""
        if isinstance(given, Mapping):
            given = [given]
        if not (isinstance(given, Sequence) and all(isinstance(one, Mapping) for one in given)):
            self.check_takes_rows(subject)
        if not isinstance(given, Sequence):
            return given
        return [self.point(subject, one) if isinstance(one, Mapping) else one for one in given]

    def check_takes_rows(self, subject: str) -> None:
        """Refuses bare numbers if one of them could be either an option or an option's position."""
        for name, kind in self.kinds.items():
            if isinstance(kind, Choice) and any(
                isinstance(option, numbers.Real) and option != place and option in range(len(kind.options))
                for place, option in enumerate(kind.options)
            ):
                raise ValueError(
                    f"{subject} needs dictionaries, like a result's params, because a bare number for "
                    f"{name!r} could be an option or its position"
                )

    @property
    def objects(self) -> list[Any]:
        """The options that their labels don't describe in full, such as functions."""
        choices = [kind for kind in self.kinds.values() if isinstance(kind, Choice)]
        options = [option for choice in choices for option in choice.options]
        return [option for option in options if not isinstance(option, str | numbers.Number | None)]

    def as_plain_data(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"options": list(kind.options)}
            if isinstance(kind, Choice)
            else {"kind": type(kind).__name__, **vars(kind)}
            for name, kind in self.kinds.items()
        }

    @classmethod
    def from_plain_data(cls, data: Mapping[str, Mapping[str, Any]]) -> "Variables":
        def kind_of(fields: Mapping[str, Any]) -> Kind:
            if "options" in fields:
                return Choice(fields["options"])
            kind = Integer if fields["kind"] == "Integer" else Real
            return kind(fields["low"], fields["high"], fields["log"])

        return cls({name: kind_of(fields) for name, fields in data.items()})


class ByName:
    """Calls a function with a dictionary in place of a point. Unlike a lambda, it can be sent to a worker."""

    def __init__(self, function: Callable[[Params], Any], variables: Variables) -> None:
        self._function, self._variables = function, variables

    def __call__(self, x: Array) -> Any:
        return self._function(self._variables.params(x) if x.ndim == 1 else self._variables.columns(x))


def name_of(place: int, names: Sequence[str] | None) -> str:
    """A variable as messages name it."""
    return names[place] if names else f"x[{place}]"
