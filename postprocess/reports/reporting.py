"""The full report: cocopp's pages, behind a front page of our own."""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from ..data import Algorithm, DataError, Entry, warn
from ..measures.comparison import is_wanted, locate
from ..measures.summary import summary_of
from ..names import ascii_name
from ..readers.coco_files import read_text, split_blocks, without_cut_line
from ..readers.grouping import with_distinct_names
from ..readers.sources import Source, opened
from ..suites import SUITES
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
    budgets. `pdf` adds the PDF figures that cocopp's LaTeX files include. Raises `DataError` for bad data,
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
            folder = _new_folder(Path(output))
            arguments = ["--expensive"] * expensive + _stage(algorithms, Path(scratch))
        log_file = folder / "cocopp.log"
        with log_file.open("w", encoding="utf-8") as log:
            process = start_report(
                arguments, Path(scratch), folder / "cocopp", "svg,pdf" if pdf else "svg", log
            )
            try:
                summaries = [summary_of(algorithm) for algorithm in algorithms]
                charts = write_charts(algorithms, summaries, folder)
                _wait(process, folder, progress)
            finally:
                process.kill()
                process.wait()
    page = write_front_page(summaries, charts, folder)
    if process.returncode:
        cause = log_file.read_text(encoding="utf-8", errors="replace").strip().rsplit("\n", 1)[-1]
        raise RuntimeError(f"cocopp failed ({cause}); see {log_file}. The scores are in {page}")
    return page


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


def _stage(algorithms: list[Algorithm], scratch: Path) -> list[str]:
    """Copy just the checked data, under harmless names.

    cocopp unpickles files that it finds, writes beside its input, and pastes names into HTML as they are.
    """
    labels: list[str] = []
    for algorithm in algorithms:
        label = ascii_name(algorithm.name)
        while label.lower() in map(str.lower, labels):
            label += "x"
        labels.append(label)
        folder = scratch / label
        folder.mkdir()
        for number, entry in enumerate(algorithm.entries):
            for suffix in (".dat", ".tdat"):
                (folder / f"{number}{suffix}").write_text(_trials_text(entry, suffix), encoding="utf-8")
            header = (
                f"funcId = {entry.function}, DIM = {entry.dimension}, Precision = 1e-08, algId = '{label}'"
            )
            header += f", suite = '{entry.suite}'"
            for key in ("coco_version", "logger", "data_format"):
                if value := entry.header.get(key, "").strip("'"):
                    header += f", {key} = '{ascii_name(value)}'"
            listing = ", ".join([f"{number}.dat", *entry.listing])
            (folder / f"{number}.info").write_text(f"{header}\n%\n{listing}\n", encoding="utf-8")
    return labels


def _trials_text(entry: Entry, suffix: str) -> str:
    text = read_text(entry.data_file.with_suffix(suffix), entry.origin)
    blocks = split_blocks(text if ":" in entry.listing[-1] else without_cut_line(text))
    chosen = [blocks[place] for place in entry.blocks if place < len(blocks)]
    return "".join("%\n" + "".join(f"{line}\n" for _, line in block) for block in chosen)


def _wait(process: subprocess.Popen[bytes], folder: Path, progress: bool) -> None:
    layout = "cocopp: {n} figures drawn [{elapsed}]"
    with tqdm(bar_format=layout, disable=not progress, mininterval=1 if os.isatty(2) else 15) as bar:
        while True:
            try:
                process.wait(timeout=1)
                return
            except subprocess.TimeoutExpired:
                bar.update(sum(1 for _ in folder.glob("cocopp/**/*.svg")) - bar.n)
