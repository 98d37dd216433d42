"""Reads COCO's `.info`, `.dat` and `.tdat` files, of the old and the new format, and checks that they agree.

In both formats a data line has the evaluation count in its first column and the best f - f_opt in its third.
"""

import math
import re
from pathlib import Path

import numpy as np

from .data import FINAL_TARGET, TARGETS, Array, DataError, Entry, Trial, warn

SUITES = ("bbob", "bbob-boxed", "bbob-largescale", "bbob-noisy", "bbob-mixint")

_HEADER_FIELD = re.compile(r"(\w+)\s*=\s*('.*?'(?=\s*(?:,|$))|[^,]*)")
_TRIAL = re.compile(r"(\d{1,18}):(\d{1,18})\|[-+]?(\d+(\.\d*)?([eE][-+]?\d+)?|inf|nan)", re.IGNORECASE)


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


class DataFolder:
    """A tree of COCO's files. Messages call it `shown`, which differs from `root` for an archive."""

    def __init__(self, root: Path, shown: str | None = None) -> None:
        self.root = root
        self._shown = Path(shown or root)

    def name(self, path: Path) -> str:
        return str(self._shown / path.relative_to(self.root))

    def read_info(self, path: Path) -> list[Entry]:
        lines = [line.strip() for line in read_text(path, self.name(path)).splitlines()]
        lines = [line for line in lines if line and not line.startswith("%")]
        if not lines or len(lines) % 2:
            raise DataError(f"{self.name(path)}: truncated, an entry lacks its header or its list of trials")
        return [self._entry(path, *pair) for pair in zip(lines[::2], lines[1::2], strict=True)]

    def _entry(self, path: Path, header_line: str, listing_line: str) -> Entry:
        origin = self.name(path)
        header = {key: value.strip() for key, value in _HEADER_FIELD.findall(header_line)}
        suite = header.get("suite", "").strip("'")
        if suite and suite not in SUITES:
            raise DataError(f"{origin}: the suite {suite} isn't supported, only {', '.join(SUITES)}")
        try:
            function, dimension = int(header["funcId"]), int(header["DIM"])
            algorithm = header["algId"].strip("'")
        except (KeyError, ValueError):
            function = dimension = 0
        if min(function, dimension) < 1:
            raise DataError(f"{origin}: expected funcId, DIM and algId in the line {header_line[:80]!r}")

        file_name, *listing = (part.strip() for part in listing_line.rstrip(", ").split(","))
        relative = Path(file_name.replace("\\", "/"))
        if relative.is_absolute() or ".." in relative.parts or not relative.name:
            raise DataError(f"{origin}: the data file {file_name!r} lies outside its folder")
        listed = [match for match in map(_TRIAL.fullmatch, listing) if match]
        if not listed or len(listed) < len(listing):
            raise DataError(f"{origin}: truncated, a trial of f{function} in {dimension}-D is unfinished")

        data_file = (path.parent / relative).with_suffix(".dat")
        counts = [(int(match[1]), int(match[2])) for match in listed]
        trials = self._trials(data_file, counts, is_strict="data_format" in header)
        suite = suite or ("bbob-noisy" if function > 100 else "bbob")
        return Entry(algorithm, suite, function, dimension, trials, header, listing, data_file, origin)

    def _trials(self, data_file: Path, listed: list[tuple[int, int]], is_strict: bool) -> list[Trial]:
        """Files of the old format often came from home-made loggers, so their counts may disagree."""
        timed_file = data_file.with_suffix(".tdat")
        by_target, by_time = self._blocks(data_file, len(listed)), self._blocks(timed_file, len(listed))
        targets = np.append(TARGETS, FINAL_TARGET)
        trials = []
        for (instance, count), (times, errors), (clock, seen) in zip(listed, by_target, by_time, strict=True):
            if ((seen.min() < targets) & (targets < errors.min())).any():
                raise DataError(
                    f"{self.name(data_file)}: truncated, instance {instance} ends at {errors.min():.2g} "
                    f"but reaches {seen.min():.2g} in {timed_file.name}"
                )
            evaluations = int(max(times[-1], clock[-1]))
            if evaluations < count or (is_strict and evaluations != count):
                message = (
                    f"{self.name(timed_file)}: may be truncated, instance {instance} ends at evaluation "
                    f"{evaluations} but the .info file says {count}"
                )
                if is_strict:
                    raise DataError(message)
                warn(message)
            trials.append(Trial(instance, evaluations, times, np.minimum.accumulate(errors)))
        return trials

    def _blocks(self, path: Path, expected: int) -> list[tuple[Array, Array]]:
        """The evaluation counts and errors of each trial."""
        text = read_text(path, self.name(path))
        blocks: list[list[tuple[float, float]]] = [[]]
        columns = 0
        for number, line in enumerate(text.splitlines(), 1):
            fields = line.split()
            if not fields:
                continue
            if fields[0][0] == "%":
                blocks.append([])
                continue
            columns = columns or len(fields)
            try:
                time, error = float(fields[0]), float(fields[2])
            except (ValueError, IndexError):
                time = error = math.nan
            if not 0 <= time < math.inf or len(fields) < min(columns, 5):
                raise DataError(f"{self.name(path)}, line {number}: truncated or damaged: {line[:60]!r}")
            blocks[-1].append((time, error if error == error else math.inf))
        if text and text.rstrip(" \t")[-1:] not in "\r\n" and len(text.rsplit("\n", 1)[-1].split()) < columns:
            raise DataError(f"{self.name(path)}: truncated in its last line")
        tables = [np.array(block) for block in blocks if block]
        if len(tables) != expected:
            cause = "truncated" if len(tables) < expected else "duplicated trials, or a truncated .info file"
            raise DataError(f"{self.name(path)}: {cause}: {len(tables)} trial(s) where {expected} are listed")
        return [(table[:, 0], table[:, 1]) for table in tables]
