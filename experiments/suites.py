"""The suites that the driver runs. cocoex ends the process on a bad selection, so it is checked here."""

from typing import NamedTuple

from .errors import UsageError

FUNCTIONS = range(1, 25)
INSTANCES = range(1, 200_001)  # COCO's generator takes 10,000 times the instance as a 32-bit seed


class Suite(NamedTuple):
    dimensions: tuple[int, ...]
    default_instances: tuple[int, ...]


SUITES = {
    "bbob": Suite((2, 3, 5, 10, 20, 40), (*range(1, 6), *range(71, 81))),
    "bbob-boxed": Suite((2, 3, 5, 10, 20, 40), (*range(1, 6), *range(101, 111))),
    "bbob-largescale": Suite((20, 40, 80, 160, 320, 640), tuple(range(1, 16))),
}
_REFUSALS = {
    "biobj": "it has two objectives",
    "constrained": "it has constraints",
    "mixint": "it has integer variables",
    "noisy": "its noise needs solvers that recommend points",
}


def find_suite(name: str) -> Suite:
    if name not in SUITES:
        reason = next((why for word, why in _REFUSALS.items() if word in name), "COCO has no such suite")
        raise UsageError(f"can't run the suite {name!r}: {reason}; choose from {', '.join(SUITES)}")
    return SUITES[name]
