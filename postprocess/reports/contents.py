"""What a report is about: its algorithms, and the tasks that its figures show."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ..data import Algorithm, DataError, warn
from ..measures.analysis import Analysis
from ..measures.comparison import is_wanted, locate
from ..measures.mean_ranks import MeanRanks
from ..measures.shared_tasks import drawn_tasks
from ..measures.summarizing import restricted, summary_of
from ..readers.grouping import with_distinct_names
from ..readers.sources import Source, opened
from ..selection import Selection
from ..suites import SuiteFacts


class Contents:
    """The algorithms of a report, in three views.

    Attributes:
        summaries: Of all algorithms and then all references, each in full.
        drawn: The same, with only the `tasks` that can be compared. `left_out` names the others.
        in_drawn_dimensions: The same with all functions, which a rank needs.
    """

    def __init__(self, data: list[Algorithm], references: list[Algorithm], at: Sequence[float]) -> None:
        self.algorithms, self.suite = with_distinct_names(data + references), data[0].suite
        self.summaries = list(map(summary_of, self.algorithms))
        self.analysis = Analysis(self.summaries[: len(data)], self.summaries[len(data) :], at)
        tasks = {summary.algorithm: summary._trials for summary in self.summaries}
        self.tasks, self.left_out = drawn_tasks(tasks, [reference.name for reference in references])
        if self.left_out:
            warn(f"the figures show only the tasks that the algorithms share. {self.left_out}")
        self.drawn = [restricted(summary, self.tasks) for summary in self.summaries]
        self._dimensions = {dimension for _, dimension in self.tasks}
        in_those = {key for own in tasks.values() for key in own if key[1] in self._dimensions}
        self.in_drawn_dimensions = [restricted(summary, in_those) for summary in self.summaries]

    @property
    def drawn_rankings(self) -> list[MeanRanks]:
        rankings = self.analysis.ranks_by_score + self.analysis.ranks_by_error
        return [ranking for ranking in rankings if ranking.dimension in self._dimensions]


@contextmanager
def opened_contents(
    data: Iterable[Source], against: Source | Iterable[Source], selection: Selection, at: Sequence[float]
) -> Iterator[Contents]:
    """The algorithms' files exist until the context ends."""
    with opened(data, selection, traces=True) as algorithms, ExitStack() as stack:
        references = []
        for source in [against] if isinstance(against, str | os.PathLike) else against:
            references += _references(os.fspath(source), algorithms[0].suite, selection, stack)
        yield Contents(algorithms, references, at)


def _references(source: str, suite: SuiteFacts, selection: Selection, stack: ExitStack) -> list[Algorithm]:
    data, tables, wanted = locate(source, suite)
    if tables:
        raise DataError(
            f"{tables[0]}: a report needs COCO's data files; compare a table with `summary --against`"
        )
    everyone = stack.enter_context(opened(data, selection, traces=True))
    references = [reference for reference in everyone if is_wanted(reference.name, wanted)]
    if not references:
        raise DataError(f"{source}: no algorithm's name contains {wanted!r}")
    if (other := references[0].suite.name) != suite.name:
        warn(f"the suites differ: {source} is {other}, but the data are {suite.name}; it is left out")
        return []
    return references
