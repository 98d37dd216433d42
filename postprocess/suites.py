"""The facts of COCO's suites."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from .data import FINAL_TARGET, TARGET_NAMES, Array

_BBOB_GROUPS = {
    "separable": range(1, 6),
    "moderate": range(6, 10),
    "ill-cond.": range(10, 15),
    "multimodal": range(15, 20),
    "weak struct.": range(20, 25),
}
_NOISY_GROUPS = {
    "moderate noise": range(101, 107),
    "severe noise": range(107, 122),
    "multimodal": range(122, 131),
}
_CONSTRAINED_GROUPS = {"separable": range(1, 19), "ill-cond.": range(19, 43), "multimodal": range(43, 55)}

# A bi-objective function is a pair of bbob functions.
# The extended suites add the pairs within each group, without f16.
_PAIRS = list(combinations_with_replacement((1, 2, 6, 8, 13, 14, 15, 17, 20, 21), 2))
_EXTENDED_PAIRS = _PAIRS + [
    pair
    for group in _BBOB_GROUPS.values()
    for pair in combinations(group, 2)
    if pair not in _PAIRS and 16 not in pair
]


def _groups_of(pairs: list[tuple[int, int]]) -> dict[str, list[int]]:
    """A function belongs to the groups of both its objectives."""
    return {
        name: [function for function, pair in enumerate(pairs, 1) if set(pair) & set(members)]
        for name, members in _BBOB_GROUPS.items()
    }


@dataclass(frozen=True)
class Suite:
    name: str
    groups: Mapping[str, Collection[int]]
    dimensions: tuple[int, ...] = (2, 3, 5, 10, 20, 40)
    instances: range = range(1, 200_001)  # COCO's generator takes 10,000 times the instance as a 32-bit seed
    default_instances: tuple[int, ...] = tuple(range(1, 16))
    counted_instances: range | None = None  # set if cocopp reads only these
    overall_dimensions: tuple[int, ...] = (5, 10, 20)
    target_names: tuple[str, ...] = TARGET_NAMES  # those of the published tables
    final_target: float = FINAL_TARGET  # a trial that reaches it counts as solved
    objectives: int = 1
    has_bounds: bool = False  # elsewhere the box only says where to look
    has_integers: bool = False
    has_constraints: bool = False
    has_noise: bool = False
    has_reference: bool = False  # a "best" algorithm, by which cocopp sets the targets for small budgets

    @cached_property
    def functions(self) -> range:
        return range(min(map(min, self.groups.values())), max(map(max, self.groups.values())) + 1)

    @property
    def targets(self) -> Array:
        return np.array([float(name) for name in self.target_names])


_TWO_OBJECTIVES: dict[str, Any] = {
    "objectives": 2,
    "instances": range(1, 16),  # cocoex ends the process on any other
    "target_names": ("1e0", "1e-1", "1e-2", "1e-3"),
    "final_target": 1e-5,
}
_MIXINT_DIMENSIONS = 5, 10, 20, 40, 80, 160
_ALL = (
    Suite("bbob", _BBOB_GROUPS, default_instances=(*range(1, 6), *range(71, 81)), has_reference=True),
    Suite("bbob-boxed", _BBOB_GROUPS, default_instances=(*range(1, 6), *range(101, 111)), has_bounds=True),
    Suite("bbob-largescale", _BBOB_GROUPS, (20, 40, 80, 160, 320, 640), overall_dimensions=(80, 160, 320)),
    Suite("bbob-noisy", _NOISY_GROUPS, has_noise=True, has_reference=True),
    Suite("bbob-mixint", _BBOB_GROUPS, _MIXINT_DIMENSIONS, has_integers=True),
    Suite(
        "bbob-constrained",
        _CONSTRAINED_GROUPS,
        target_names=(*TARGET_NAMES[:-1], "1e-6"),
        has_constraints=True,
    ),
    Suite(
        "bbob-biobj",
        _groups_of(_PAIRS),
        counted_instances=range(1, 11),
        has_reference=True,
        **_TWO_OBJECTIVES,
    ),
    Suite("bbob-biobj-ext", _groups_of(_EXTENDED_PAIRS), counted_instances=range(1, 11), **_TWO_OBJECTIVES),
    Suite(
        "bbob-biobj-mixint",
        _groups_of(_EXTENDED_PAIRS),
        _MIXINT_DIMENSIONS,
        has_integers=True,
        **_TWO_OBJECTIVES,
    ),
)
SUITES = {suite.name: suite for suite in _ALL}
FORMER_NAMES = {"sbox-cost": "bbob-boxed"}
