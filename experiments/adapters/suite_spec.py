"""What `--suite` names: one of COCO's suites, or a user's own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...postprocess.data import Code, UsageError
from ...postprocess.readers.staleness import FUNCTION_SUFFIX, SUITE_SUFFIX
from ...postprocess.suites import SUITES, SuiteFacts, coco_suite, own_suite
from ..suite import Problem, Suite
from .callables import PackedCallable
from .source import Source

Make = Callable[[int, int, int], Problem]


class LoadedSuite(NamedTuple):
    facts: SuiteFacts
    make: Make | None  # None for COCO's
    code: Callable[[], Code]


@dataclass(frozen=True)
class SuiteSpec(Source):
    """The `facts` of a suite in a file or a module are unknown until a worker has loaded it."""

    facts: SuiteFacts = field(default_factory=lambda: SuiteFacts(""))

    @classmethod
    def of(cls, suite: str | Suite) -> "SuiteSpec":
        if isinstance(suite, Suite):
            name = (suite.name + SUITE_SUFFIX).removesuffix(FUNCTION_SUFFIX)
            return replace(
                cls.of_packed(PackedCallable.of(suite.make, "suite", name)), facts=_facts_of(suite)
            )
        if not isinstance(suite, str):
            raise UsageError(f"a suite is a name or a Suite, not {suite!r}")
        if facts := coco_suite(suite):
            return cls("builtin", facts.name, facts=facts)
        source, colon, attribute = suite.rpartition(":")
        if suite.endswith(".py") or (colon and not (source and attribute)):
            raise UsageError(f"--suite {suite}: name the Suite too, as in file.py:suite or module:suite")
        if not colon:
            raise UsageError(
                f"can't run the suite {suite!r}: COCO has no such suite; choose from {', '.join(SUITES)}, "
                "or name one of your own as file.py:suite"
            )
        return cls.of_attribute(source, attribute, "suite")

    def load(self) -> LoadedSuite:
        if not self.runs_user_code:
            return LoadedSuite(self.facts, None, dict)
        found, code = self.load_user_code()
        if self.packed:
            return LoadedSuite(self.facts, found, code)
        if not isinstance(found, Suite):
            raise TypeError(
                f"{self.attribute} is a {type(found).__name__}, and no coco_acid.experiments.Suite"
            )
        return LoadedSuite(_facts_of(found), found.make, code)


def _facts_of(suite: Suite) -> SuiteFacts:
    return own_suite(suite.name, suite.functions, suite.dimensions, suite.instances)
