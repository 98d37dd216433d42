"""The options that callers may set, and their valid values."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np


@dataclasses.dataclass(frozen=True)
class Options:
    """The base of every solver's options; each field has a rule below."""

    tol_fun: float = 1e-12  # the papers' value, which `Starts.tolerance` may replace


class _Rule(NamedTuple):
    kind: type
    low: float = 0
    high: float = math.inf
    excludes_ends: bool = False

    def __str__(self) -> str:
        if self.kind is bool:
            return "true or false"
        opening, closing = "()" if self.excludes_ends else "[)" if self.high == math.inf else "[]"
        noun = "a whole number" if self.kind is int else "a number"
        return f"{noun} in {opening}{self.low:g}, {self.high:g}{closing}"

    def allows(self, value: Any) -> bool:
        if self.kind is bool:
            return isinstance(value, bool | np.bool_)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        number = float(value)
        if not (math.isfinite(number) and (self.kind is float or number.is_integer())):
            return False
        return self.low < number < self.high if self.excludes_ends else self.low <= number <= self.high


_POSITIVE = _Rule(float, excludes_ends=True)
_FRACTION = _Rule(float, 0, 1, excludes_ends=True)
_SWITCH = _Rule(bool)
_RULES = {
    "active": _SWITCH,
    "alpha": _Rule(float, 1, excludes_ends=True),
    "alpha_c": _Rule(float, 0, 20, excludes_ends=True),
    "c1": _Rule(float, 0, 0.5),
    "clusters": _Rule(int, 1),
    "cmu": _Rule(float, 0, 0.5),
    "cmu_exponent": _Rule(float),
    "cut_off": _SWITCH,
    "evolution": _SWITCH,
    "k_succ": _POSITIVE,
    "k_unsucc": _FRACTION,
    "kl_checks": _Rule(int, 1),
    "kl_threshold": _Rule(float),
    "leader_threshold": _POSITIVE,
    "line_search": _SWITCH,
    "local_restarts": _SWITCH,
    "mirroring": _SWITCH,
    "opening": _SWITCH,
    "popsize": _Rule(int, 4, 100_000),
    "ridges": _SWITCH,
    "sequential": _SWITCH,
    "surrogate": _SWITCH,
    "tol_fun": _Rule(float),
}

SomeOptions = TypeVar("SomeOptions", bound=Options)


def option_names(defaults: Options) -> list[str]:
    return sorted(field.name for field in dataclasses.fields(defaults))


def override(solver: str, defaults: SomeOptions, options: Mapping[str, Any] | None) -> SomeOptions:
    """The defaults with the caller's options in their place."""
    if options is None:
        return defaults
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dictionary, not {options!r}")
    valid = option_names(defaults)
    changes = {}
    for name, value in options.items():
        if name not in valid:
            raise ValueError(f"{solver} has no option {name!r}; its options are {', '.join(valid)}")
        if not _RULES[name].allows(value):
            raise ValueError(f"option {name} must be {_RULES[name]}, not {value!r}")
        changes[name] = _RULES[name].kind(value)
    return dataclasses.replace(defaults, **changes)
