"""The parameters that a caller may set through `options`.

Each solver has a frozen dataclass of them. A field is a `bool`, or a number whose annotation holds its
`Range`, as in `k_succ: Annotated[float, POSITIVE] = 2.0`.
"""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from .base import whole_batches

_MAX_POPULATION_FLOATS = 100_000_000


class Range(NamedTuple):
    """The valid values of a numeric option."""

    low: float = 0
    high: float = math.inf
    is_open: bool = False  # True to exclude both ends
    is_whole: bool = False

    def __str__(self) -> str:
        opening, closing = "()" if self.is_open else "[)" if self.high == math.inf else "[]"
        noun = "a whole number" if self.is_whole else "a number"
        return f"{noun} in {opening}{self.low:g}, {self.high:g}{closing}"

    def allows(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        number = float(value)
        if not math.isfinite(number) or (self.is_whole and not number.is_integer()):
            return False
        return self.low < number < self.high if self.is_open else self.low <= number <= self.high


POSITIVE = Range(is_open=True)
NonNegative = Annotated[float, Range()]
Count = Annotated[int, Range(1, is_whole=True)]


@dataclass(frozen=True)
class Options:
    """The base of every solver's options."""

    tol_fun: NonNegative = 1e-12  # the papers' value. `minimize` and `create` choose their own default


@dataclass(frozen=True)
class PopulationOptions(Options):
    popsize: Annotated[int | None, Range(4, 100_000, is_whole=True)] = None  # λ. Each search has a default

    def popsize_or(self, default: int, batch_size: int) -> int:
        return self.popsize or whole_batches(default, batch_size)


SomeOptions = TypeVar("SomeOptions", bound=Options)


def checked_popsize(popsize: int, dimension: int) -> int:
    if popsize * dimension > _MAX_POPULATION_FLOATS:
        raise ValueError(
            f"popsize {popsize} times dimension {dimension} is above the limit of {_MAX_POPULATION_FLOATS:,}"
        )
    return popsize


def option_names(defaults: Options) -> list[str]:
    return sorted(option.name for option in dataclasses.fields(defaults))


def override(solver: str, defaults: SomeOptions, options: Mapping[str, Any] | None) -> SomeOptions:
    """The defaults, with the caller's options checked and put in their place."""
    if options is None:
        return defaults
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dictionary, not {options!r}")
    types = {option.name: option.type for option in dataclasses.fields(defaults)}
    for name in options:
        if name not in types:
            raise ValueError(f"{solver} has no option {name!r}; its options are {', '.join(sorted(types))}")
    return dataclasses.replace(
        defaults, **{name: _checked(name, value, types[name]) for name, value in options.items()}
    )


def _checked(name: str, value: Any, annotation: Any) -> Any:
    if annotation is bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"option {name} must be true or false, not {value!r}")
        return bool(value)
    (valid,) = getattr(annotation, "__metadata__", [Range(-math.inf)])
    if not valid.allows(value):
        raise ValueError(f"option {name} must be {valid}, not {value!r}")
    return int(value) if valid.is_whole else float(value)
