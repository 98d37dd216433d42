"""Reads COCO's `.info`, `.dat` and `.tdat` files, of old and new formats, and checks that they agree.

A data line has the evaluation count in its first column. With one objective, the best f - f_opt is in its
third, and on the constrained suite the second counts the evaluations of the constraints. With two objectives,
the second is the hypervolume indicator's distance from its reference value.
"""

import math
import re
from pathlib import Path

import numpy as np

from ..data import Array, DataError, Entry, Trial, warn
from ..names import ranges
from ..selection import EVERYTHING, Selection
from ..suites import FORMER_NAMES, SUITES, SuiteFacts

_HEADER_FIELD = re.compile(r"(\w+)\s*=\s*('.*?'(?=\s*(?:,|$))|[^,]*)")
_TRIAL = re.compile(r"(\d{1,18}):(\d{1,18})\|[-+]?(\d+(\.\d*)?([eE][-+]?\d+)?|inf|nan)", re.IGNORECASE)
_UNFINISHED = re.compile(r"\d{1,18}")  # the logger lists an instance first, and its counts when it ends
_PROBLEM = re.compile(r"function\s*=\s*(\d+)\s*,\s*dim\s*=\s*(\d+)\s*,")  # begins a bi-objective listing
_REFERENCE = re.compile(
    r"(?im)^%.*instance\s*=\s*(\d+),\s*reference value\s*=\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
)


def read_text(path: Path, shown: object) -> str:
    """Text in UTF-8, in UTF-16 with a byte-order mark, or else in the Western Windows code page."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"{shown}: {error.strerror}") from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise DataError(f"{shown}: holds NUL bytes, so it is damaged or no text file")
    return text


def split_blocks(text: str) -> list[list[tuple[int, str]]]:
    """The numbered data lines of each trial that has any."""
    blocks: list[list[tuple[int, str]]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if (start := line.lstrip()[:1]) == "%":
            blocks.append([])
        elif start:
            blocks[-1].append((number, line))
    return [block for block in blocks if block]


def without_cut_line(text: str) -> str:
    """What a logger had written whole when its process was killed."""
    return text[: max(text.rfind("\n"), text.rfind("\r")) + 1]


def _fields(header_line: str) -> dict[str, str]:
    return {key: value.strip() for key, value in _HEADER_FIELD.findall(header_line)}


def _has_late_hits(
    times: Array, errors: Array, timed_times: Array, timed_errors: Array, targets: Array
) -> bool:
    """Whether the `.tdat` file's rows pass a target before those of the `.dat` file, which dates the hits."""
    hits = np.append(times, 0)[np.searchsorted(-errors, -targets)]  # 0 if there is none
    return bool(((timed_errors[:, np.newaxis] < targets) & (timed_times[:, np.newaxis] < hits)).any())


class DataFolder:
    """A tree of COCO's files. Messages call it `shown`, which differs from `root` for an archive."""

    def __init__(self, root: Path, shown: str | None = None, selection: Selection = EVERYTHING) -> None:
        self.root, self._selection = root, selection
        self.has_other_tasks = False  # than the selected ones
        self.listed_files: set[Path] = set()  # the `.dat` files of the `.info` files that were read
        self._shown = Path(shown or root)

    def name(self, path: Path) -> str:
        return str(self._shown / path.relative_to(self.root))

    def selects(self, function: int, dimension: int) -> bool:
        is_selected = (function, dimension) in self._selection
        self.has_other_tasks |= not is_selected
        return is_selected

    def read_info(self, path: Path) -> list[Entry]:
        lines = [line.strip() for line in read_text(path, self.name(path)).splitlines()]
        lines = [line for line in lines if line and not line.startswith("%")]
        if lines and "indicator" in _fields(lines[0]):
            pairs = self._bi_objective_pairs(path, lines)
        elif lines and len(lines) % 2 == 0:
            pairs = [
                (_fields(header), listing) for header, listing in zip(lines[::2], lines[1::2], strict=True)
            ]
        else:
            pairs = []
        if not pairs:
            raise DataError(f"{self.name(path)}: truncated, an entry lacks its header or its list of trials")
        entries = [self._with_evaluations(entry) for pair in pairs if (entry := self._entry(path, *pair))]
        return [entry for entry in entries if entry.trials]

    def _with_evaluations(self, entry: Entry) -> Entry:
        """The bi-objective logger lists a trial that had none, with an error of 0. Others leave it out."""
        if empty := {trial.instance for trial in entry.trials if not trial.evaluations}:
            warn(f"{self.name(entry.data_file)}: instance(s) {ranges(empty)} had no evaluation; left out")
        return entry.only([trial.evaluations > 0 for trial in entry.trials])

    def _bi_objective_pairs(self, path: Path, lines: list[str]) -> list[tuple[dict[str, str], str]]:
        """Here one header serves many listings. Each gets a copy, with the names that other suites use."""
        header: dict[str, str] = {}
        pairs = []
        for line in lines:
            if problem := _PROBLEM.match(line):
                names = {"funcId": problem[1], "DIM": problem[2], "algId": header.get("algorithm", "")}
                pairs.append((header | names, line[problem.end() :]))
            elif (header := _fields(line)).get("indicator") != "'hyp'":
                raise DataError(
                    f"{self.name(path)}: truncated, or not of the hypervolume indicator: {line[:80]!r}"
                )
        return pairs

    def _entry(self, path: Path, header: dict[str, str], listing_line: str) -> Entry | None:
        origin = self.name(path)
        suite = header.get("suite", "").strip("'")
        suite = FORMER_NAMES.get(suite, suite)
        if suite and suite not in SUITES:
            raise DataError(f"{origin}: the suite {suite} isn't supported, only {', '.join(SUITES)}")
        try:
            function, dimension = int(header["funcId"]), int(header["DIM"])
            algorithm = header["algId"].strip("'")
        except (KeyError, ValueError):
            function = dimension = 0
        if min(function, dimension) < 1:
            raise DataError(
                f"{origin}: expected funcId, DIM and algId in the line before {listing_line[:60]!r}"
            )
        suite = suite or (
            "bbob-biobj" if "indicator" in header else "bbob-noisy" if function > 100 else "bbob"
        )
        if ("indicator" in header) != (SUITES[suite].objectives > 1):
            raise DataError(f"{origin}: was written by an observer that doesn't fit the suite {suite}")

        file_name, *listing = (part.strip() for part in listing_line.rstrip(", ").split(","))
        if folder := header.get("folder", "").strip("'"):
            file_name = f"{folder}/{file_name}"
        relative = Path(file_name.replace("\\", "/"))
        if relative.is_absolute() or ".." in relative.parts or not relative.name:
            raise DataError(f"{origin}: the data file {file_name!r} lies outside its folder")
        if not listing or not all(_TRIAL.fullmatch(item) or _UNFINISHED.fullmatch(item) for item in listing):
            raise DataError(f"{origin}: truncated in the list of trials of f{function} in {dimension}-D")

        data_file = (path.parent / relative).with_suffix(".dat")
        self.listed_files.add(data_file)
        if not self.selects(function, dimension):
            return None
        facts = SUITES[suite]
        trials, listing = self._trials(data_file, listing, facts, is_strict="data_format" in header)
        blocks = range(len(trials))
        return Entry(
            algorithm, facts, function, dimension, trials, header, listing, data_file, origin, blocks
        )

    def _trials(
        self, data_file: Path, listing: list[str], suite: SuiteFacts, is_strict: bool
    ) -> tuple[list[Trial], list[str]]:
        """The trials that have data, and their items of the listing.

        Files of the old format often came from home-made loggers, so their counts may disagree.
        """
        timed_file, ends_unfinished = data_file.with_suffix(".tdat"), ":" not in listing[-1]
        by_target, by_time = (self._tables(path, suite, ends_unfinished) for path in (data_file, timed_file))
        if len(by_target) < len(listing):
            listing = self._without_empty_trials(data_file, listing, len(listing) - len(by_target))
        if ends_unfinished:  # the two files are buffered apart
            by_time = (by_time + by_target[len(by_time) :][-1:])[: len(by_target)]
        for path, found in (data_file, len(by_target)), (timed_file, len(by_time)):
            if found != len(listing):
                cause = (
                    "truncated" if found < len(listing) else "duplicated trials, or a truncated .info file"
                )
                raise DataError(
                    f"{self.name(path)}: {cause}: {found} trial(s) where {len(listing)} are listed"
                )

        targets, trials = np.append(suite.targets, suite.final_target), []
        references = self._reference_hypervolumes(data_file) if suite.objectives > 1 else {}
        for item, (calls, times, errors), (clock, totals, seen) in zip(
            listing, by_target, by_time, strict=True
        ):
            instance, evaluations = int(item.partition(":")[0]), int(max(times[-1], totals[-1]))
            best_errors, timed_errors = np.minimum.accumulate(errors), np.column_stack([clock, totals, seen])
            reference = references[instance].pop(0) if references.get(instance) else None
            # Some home-made loggers put the best of a whole population into the first row.
            has_late_hits = _has_late_hits(times, best_errors, totals[1:], seen[1:], suite.targets)
            trials.append(
                Trial(instance, evaluations, times, best_errors, timed_errors, reference, has_late_hits)
            )
            if ":" not in item:
                warn(
                    f"{self.name(data_file)}: the trial on instance {instance} is unfinished; as in cocopp, "
                    f"it counts with the {evaluations} evaluation(s) that were logged"
                )
                continue
            if ((seen.min() < targets) & (targets < errors.min())).any():
                raise DataError(
                    f"{self.name(data_file)}: truncated, instance {instance} ends at {errors.min():.2g} "
                    f"but reaches {seen.min():.2g} in {timed_file.name}"
                )
            logged, count = int(max(calls[-1], clock[-1])), int(re.split("[:|]", item)[1])
            if logged < count or (is_strict and logged != count):
                message = (
                    f"{self.name(timed_file)}: may be truncated, instance {instance} ends at evaluation "
                    f"{logged} but the .info file says {count}"
                )
                if is_strict:
                    raise DataError(message)
                warn(message)
        return trials, listing

    def _reference_hypervolumes(self, data_file: Path) -> dict[int, list[float]]:
        """By instance, with one for each of its trials."""
        references: dict[int, list[float]] = {}
        for instance, value in _REFERENCE.findall(read_text(data_file, self.name(data_file))):
            references.setdefault(int(instance), []).append(float(value))
        return references

    def _without_empty_trials(self, data_file: Path, listing: list[str], missing: int) -> list[str]:
        """Drop the unfinished trials, if they are what the data file lacks."""
        unfinished = [place for place, item in enumerate(listing) if ":" not in item]
        if len(unfinished) == missing or unfinished[-missing:] == list(range(len(listing)))[-missing:]:
            for place in reversed(unfinished[-missing:]):
                warn(
                    f"{self.name(data_file)}: the trial on instance {listing[place]} is unfinished and empty"
                )
                listing = listing[:place] + listing[place + 1 :]
        return listing

    def _tables(
        self, path: Path, suite: SuiteFacts, ends_unfinished: bool
    ) -> list[tuple[Array, Array, Array]]:
        """Of each trial: the calls of f, the running times and the errors."""
        text = read_text(path, self.name(path))
        blocks = split_blocks(without_cut_line(text) if ends_unfinished else text)
        columns, tables = len(blocks[0][0][1].split()) if blocks else 0, []
        for block in blocks:
            rows = []
            for number, line in block:
                fields = line.split()
                try:
                    calls, error = float(fields[0]), float(fields[2 if suite.objectives == 1 else 1])
                    time = calls + float(fields[1]) if suite.has_constraints else calls
                except (ValueError, IndexError):
                    calls = time = error = math.nan
                if not 0 <= time < math.inf or len(fields) < min(columns, 5):
                    raise DataError(f"{self.name(path)}, line {number}: truncated or damaged: {line[:60]!r}")
                rows.append((calls, time, error if calls and error == error else math.inf))
            table = np.array(rows)
            tables.append((table[:, 0], table[:, 1], table[:, 2]))
        is_open = not ends_unfinished and text.rstrip(" \t")[-1:] not in "\r\n"
        if is_open and len(text.rsplit("\n", 1)[-1].split()) < columns:
            raise DataError(f"{self.name(path)}: truncated in its last line")
        return tables
