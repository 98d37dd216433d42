"""The full report: our own pages first, and then cocopp's."""

import itertools
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from ..data import DataError
from ..readers.sources import Source
from ..selection import Budgets, Ids, Selection, parse_budgets
from .cocopp_input import write_input
from .cocopp_process import Cocopp
from .contents import Contents, opened_contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_FOR_COCOPP = "cocopp's pages are for COCO's suites only, and this is none of them."


def figures(
    *data: Source,
    against: Source | Iterable[Source] = (),
    functions: Ids = None,
    dimensions: Ids = None,
    at: Budgets = None,
) -> "dict[str, Figure]":
    """The figures of `report` with the same arguments, by the names of their files, like "convergence-f8"."""
    from .all_charts import all_charts  # late, since matplotlib is slow to import

    with opened_contents(data, against, Selection.of(functions, dimensions), parse_budgets(at)) as contents:
        return dict(all_charts(contents))


def report(
    *data: Source,
    output: Source = "ppdata",
    pdf: bool = False,
    progress: bool = False,
    against: Source | Iterable[Source] = (),
    expensive: bool = False,
    functions: Ids = None,
    dimensions: Ids = None,
    at: Budgets = None,
    cocopp: bool = True,
) -> Path:
    """Write a report in a new subfolder of `output`, and return the path of its front page.

    `against` adds other data, or names from COCO's online archive. `functions` and `dimensions` select a
    part of the data, and `at` has the fixed budgets, per dimension. With `cocopp`, its pages are drawn too:
    `expensive` is its setting for small budgets, and `pdf` has it write PDFs as well. Raises `DataError` for
    bad data, and `RuntimeError` if cocopp fails.
    """

    def on_ready(page: Path) -> None:
        if progress:
            print(f"The report is {page}", file=sys.stderr)

    with opened_contents(data, against, Selection.of(functions, dimensions), parse_budgets(at)) as contents:
        return write_report(
            contents, Path(output), Cocopp(expensive, pdf, progress) if cocopp else None, on_ready
        )


def write_report(
    contents: Contents, output: Path, cocopp: Cocopp | None, on_ready: Callable[[Path], None]
) -> Path:
    """`on_ready` gets the front page as soon as our own pages can be read. The PDFs and cocopp's follow."""
    from .all_charts import save_charts
    from .pages import FRONT_PAGE, Pages

    if cocopp and cocopp.is_expensive and not contents.suite.has_reference:
        raise DataError(
            f"cocopp has no reference algorithm on {contents.suite.name}, which --expensive needs"
        )
    contents.analysis.fixed_budgets  # noqa: B018 - a wrong budget must leave no empty folder behind
    folder, reason = _new_folder(output), _why_not(cocopp, contents)
    pages = Pages(contents, save_charts(contents, folder, "svg"), folder)
    pages.write_details()
    pages.write_front_page(
        reason or "cocopp is still drawing its pages. Reload this one to get their links.", {}
    )
    on_ready(page := folder / FRONT_PAGE)
    if reason or not cocopp:
        save_charts(contents, folder, "pdf")
        return page

    state, labels = "cocopp was interrupted, so its pages are incomplete.", dict[str, str]()
    with ExitStack() as stack:
        stack.callback(lambda: pages.write_front_page(state, labels))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="coco-acid-")))
        compared = [algorithm.on(contents.tasks) for algorithm in contents.algorithms]
        labels = write_input([algorithm for algorithm in compared if algorithm.entries], scratch)
        with cocopp.at_work(list(labels.values()), scratch, folder):
            save_charts(contents, folder, "pdf")
        state = cocopp.failure
    if cocopp.failure:
        raise RuntimeError(f"{cocopp.failure}. The scores are in {page}")
    return page


def _why_not(cocopp: Cocopp | None, contents: Contents) -> str:
    """Why the report has none of cocopp's pages, or nothing if it has them."""
    if not contents.suite.is_coco:
        return NOT_FOR_COCOPP
    if not contents.tasks:
        return "cocopp has nothing to draw, since the algorithms share no task."
    return "" if cocopp else "cocopp's pages were left out, as asked."


def _new_folder(output: Path) -> Path:
    output.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        folder = output / f"report-{number:03d}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder
