"""The full report: cocopp's pages, behind a front page of our own."""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tqdm import tqdm

from ..data import Algorithm, DataError, warn
from ..measures.comparison import is_wanted, locate
from ..measures.shared_tasks import shared_tasks
from ..measures.summarizing import summary_of
from ..readers.grouping import with_distinct_names
from ..readers.sources import Source, opened
from ..suites import SUITES
from .cocopp_input import write_input
from .cocopp_pages import mend_captions, mend_pages
from .cocopp_process import start_report


def report(
    *data: Source,
    output: Source = "ppdata",
    pdf: bool = False,
    progress: bool = False,
    against: Source | Iterable[Source] = (),
    expensive: bool = False,
) -> Path:
    """Write a report in a new subfolder of `output`, and return the path of its front page.

    `against` adds other data, or names from COCO's online archive. `expensive` is cocopp's setting for small
    budgets. `pdf` also writes every figure as a PDF, for LaTeX. Raises `DataError` for bad data,
    and `RuntimeError` if cocopp fails.
    """
    from .front_page import write_charts, write_front_page

    with tempfile.TemporaryDirectory(prefix="coco-acid-") as scratch:
        with opened(data) as algorithms, ExitStack() as stack:
            if expensive and not SUITES[algorithms[0].suite].has_reference:
                raise DataError(
                    f"cocopp has no reference algorithm on {algorithms[0].suite}, which --expensive needs"
                )
            for source in [against] if isinstance(against, str | os.PathLike) else against:
                algorithms += _references(os.fspath(source), algorithms[0].suite, stack)
            with_distinct_names(algorithms)
            shared = shared_tasks({algorithm.name: algorithm.trials() for algorithm in algorithms})
            if shared.left_out:
                warn(f"the figures show only the tasks that the algorithms share. {shared.left_out}")
            compared = [algorithm.on(shared.tasks) for algorithm in algorithms]
            folder = _new_folder(Path(output))
            labels = write_input([algorithm for algorithm in compared if algorithm.entries], Path(scratch))
        arguments = ["--expensive"] * expensive + list(labels.values())
        formats = ["svg", "pdf"] if pdf else ["svg"]
        with _cocopp_at_work(
            arguments if labels else [], Path(scratch), folder, formats, progress
        ) as failures:
            summaries = [summary_of(algorithm) for algorithm in algorithms]
            charts = write_charts(compared, summaries, folder, formats)
    mend_pages(folder / "cocopp")
    mend_captions(folder / "cocopp", list(labels.values()))
    page = write_front_page(summaries, charts, labels, shared.left_out, folder)
    if failures:
        raise RuntimeError(f"{failures[0]}. The scores are in {page}")
    return page


@contextmanager
def _cocopp_at_work(
    arguments: list[str], scratch: Path, folder: Path, formats: list[str], progress: bool
) -> Iterator[list[str]]:
    """cocopp runs during the `with` block, whose end waits for it. The list then has any failure."""
    log_file, failures = folder / "cocopp.log", list[str]()
    if not arguments:  # the algorithms share no task
        yield failures
        return
    with log_file.open("w", encoding="utf-8") as log:
        process = start_report(arguments, scratch, folder / "cocopp", ",".join(formats), log)
        try:
            yield failures
            _wait(process, folder, progress)
        finally:
            process.kill()
            process.wait()
    if process.returncode:
        cause = log_file.read_text(encoding="utf-8", errors="replace").strip().rsplit("\n", 1)[-1]
        failures.append(f"cocopp failed ({cause}); see {log_file}")


def _references(source: str, suite: str, stack: ExitStack) -> list[Algorithm]:
    data, tables, wanted = locate(source, suite)
    if tables:
        raise DataError(
            f"{tables[0]}: a report needs COCO's data files; compare a table with `summary --against`"
        )
    references = [
        reference for reference in stack.enter_context(opened(data)) if is_wanted(reference.name, wanted)
    ]
    if not references:
        raise DataError(f"{source}: no algorithm's name contains {wanted!r}")
    if references[0].suite != suite:
        warn(
            f"the suites differ: {source} is {references[0].suite}, but the data are {suite}; it is left out"
        )
        return []
    return references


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


def _wait(process: subprocess.Popen[bytes], folder: Path, progress: bool) -> None:
    layout = "cocopp: {n} figures drawn [{elapsed}]"
    with tqdm(bar_format=layout, disable=not progress, mininterval=1 if os.isatty(2) else 15) as bar:
        while True:
            try:
                process.wait(timeout=1)
                return
            except subprocess.TimeoutExpired:
                bar.update(sum(1 for _ in folder.glob("cocopp/**/*.svg")) - bar.n)
