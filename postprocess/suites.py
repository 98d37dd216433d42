"""The facts of COCO's single-objective suites."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .data import TARGET_NAMES, Array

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


@dataclass(frozen=True)
class Suite:
    name: str
    groups: Mapping[str, range]
    dimensions: tuple[int, ...] = (2, 3, 5, 10, 20, 40)
    default_instances: tuple[int, ...] = tuple(range(1, 16))
    overall_dimensions: tuple[int, ...] = (5, 10, 20)
    target_names: tuple[str, ...] = TARGET_NAMES  # those of the published tables
    has_bounds: bool = False  # elsewhere the box only says where to look
    has_integers: bool = False
    has_constraints: bool = False
    has_noise: bool = False
    has_reference: bool = False  # cocopp's "best 2009", by which it sets the targets for small budgets

    @property
    def functions(self) -> range:
        groups = list(self.groups.values())
        return range(groups[0].start, groups[-1].stop)

    @property
    def targets(self) -> Array:
        return np.array([float(name) for name in self.target_names])


_ALL = (
    Suite("bbob", _BBOB_GROUPS, default_instances=(*range(1, 6), *range(71, 81)), has_reference=True),
    Suite("bbob-boxed", _BBOB_GROUPS, default_instances=(*range(1, 6), *range(101, 111)), has_bounds=True),
    Suite("bbob-largescale", _BBOB_GROUPS, (20, 40, 80, 160, 320, 640), overall_dimensions=(80, 160, 320)),
    Suite("bbob-noisy", _NOISY_GROUPS, has_noise=True, has_reference=True),
    Suite("bbob-mixint", _BBOB_GROUPS, (5, 10, 20, 40, 80, 160), has_integers=True),
    Suite(
        "bbob-constrained",
        _CONSTRAINED_GROUPS,
        target_names=(*TARGET_NAMES[:-1], "1e-6"),
        has_constraints=True,
    ),
)
SUITES = {suite.name: suite for suite in _ALL}
FORMER_NAMES = {"sbox-cost": "bbob-boxed"}
