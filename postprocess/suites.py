"""The facts of a suite, and those of COCO's suites."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

TARGET_NAMES = ("1e1", "1e0", "1e-1", "1e-2", "1e-3", "1e-5", "1e-7")
TARGETS = np.array([float(name) for name in TARGET_NAMES])
FINAL_TARGET = 1e-8

_BBOB_GROUPS = {
    "separable": range(1, 6),
    "moderate": range(6, 10),
    "ill-cond.": range(10, 15),
    "multimodal": range(15, 20),
    "weak struct.": range(20, 25),
}
_BBOB_NAMES = (
    "sphere; separable ellipsoid; separable Rastrigin; Büche-Rastrigin; linear slope; attractive sector; "
    "step ellipsoid; Rosenbrock; rotated Rosenbrock; ellipsoid; discus; bent cigar; sharp ridge; "
    "different powers; Rastrigin; Weierstrass; Schaffer F7; ill-conditioned Schaffer F7; "
    "Griewank-Rosenbrock; Schwefel; Gallagher, 101 peaks; Gallagher, 21 peaks; Katsuura; Lunacek bi-Rastrigin"
)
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
class SuiteFacts:
    """The defaults are those of a user's own suite."""

    name: str
    functions: Sequence[int] = ()
    dimensions: Sequence[int] = ()
    instances: Sequence[int] = ()
    default_instances: Sequence[int] = ()
    is_coco: bool = False
    groups: Mapping[str, Collection[int]] = field(default_factory=dict)
    function_names: Mapping[int, str] = field(default_factory=dict)
    counted_instances: range | None = None  # set if cocopp reads only these
    overall_dimensions: tuple[int, ...] = ()
    target_names: tuple[str, ...] = TARGET_NAMES  # those of the published tables
    final_target: float = FINAL_TARGET  # a trial that reaches it counts as solved
    objectives: int = 1
    has_bounds: bool = True  # otherwise the box only says where to look
    has_integers: bool = False  # in every problem, like the next two
    has_constraints: bool = False
    has_noise: bool = False
    has_reference: bool = False  # a "best" algorithm, by which cocopp sets the targets for small budgets

    @property
    def targets(self) -> NDArray[np.float64]:
        return np.array([float(name) for name in self.target_names])

    @property
    def final_target_name(self) -> str:
        return f"{self.final_target:.0e}".replace("e-0", "e-")


def own_suite(
    name: str, functions: Sequence[int], dimensions: Sequence[int], instances: Sequence[int]
) -> SuiteFacts:
    return SuiteFacts(name, tuple(functions), tuple(dimensions), tuple(instances), tuple(instances))


def _coco_suite(name: str, groups: Mapping[str, Collection[int]], **facts: Any) -> SuiteFacts:
    usual: dict[str, Any] = {
        "functions": range(min(map(min, groups.values())), max(map(max, groups.values())) + 1),
        "dimensions": (2, 3, 5, 10, 20, 40),
        "instances": range(1, 200_001),  # COCO's generator takes 10,000 times the instance as a 32-bit seed
        "default_instances": tuple(range(1, 16)),
        "overall_dimensions": (5, 10, 20),
        "has_bounds": False,
        "function_names": dict(enumerate(_BBOB_NAMES.split("; "), 1)) if groups is _BBOB_GROUPS else {},
    }
    return SuiteFacts(name, is_coco=True, groups=groups, **usual | facts)


_TWO_OBJECTIVES: dict[str, Any] = {
    "objectives": 2,
    "instances": range(1, 16),  # cocoex ends the process on any other
    "target_names": ("1e0", "1e-1", "1e-2", "1e-3"),
    "final_target": 1e-5,
}
_TEN_INSTANCES = _TWO_OBJECTIVES | {"counted_instances": range(1, 11)}
_MIXED_INTEGER: dict[str, Any] = {"dimensions": (5, 10, 20, 40, 80, 160), "has_integers": True}
_LARGE: dict[str, Any] = {"dimensions": (20, 40, 80, 160, 320, 640), "overall_dimensions": (80, 160, 320)}
_CONSTRAINED: dict[str, Any] = {"target_names": (*TARGET_NAMES[:-1], "1e-6"), "has_constraints": True}
_ALL = (
    _coco_suite("bbob", _BBOB_GROUPS, default_instances=(*range(1, 6), *range(71, 81)), has_reference=True),
    _coco_suite(
        "bbob-boxed", _BBOB_GROUPS, default_instances=(*range(1, 6), *range(101, 111)), has_bounds=True
    ),
    _coco_suite("bbob-largescale", _BBOB_GROUPS, **_LARGE),
    _coco_suite("bbob-noisy", _NOISY_GROUPS, has_noise=True, has_reference=True),
    _coco_suite("bbob-mixint", _BBOB_GROUPS, **_MIXED_INTEGER),
    _coco_suite("bbob-constrained", _CONSTRAINED_GROUPS, **_CONSTRAINED),
    _coco_suite("bbob-biobj", _groups_of(_PAIRS), has_reference=True, **_TEN_INSTANCES),
    _coco_suite("bbob-biobj-ext", _groups_of(_EXTENDED_PAIRS), **_TEN_INSTANCES),
    _coco_suite("bbob-biobj-mixint", _groups_of(_EXTENDED_PAIRS), **_MIXED_INTEGER, **_TWO_OBJECTIVES),
)
SUITES = {suite.name: suite for suite in _ALL}
FORMER_NAMES = {"sbox-cost": "bbob-boxed"}


def coco_suite(name: str) -> SuiteFacts | None:
    """By its name as people type it."""
    return SUITES.get(FORMER_NAMES.get(name.lower(), name.lower()))
