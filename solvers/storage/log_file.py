"""The log as a file that one run holds and appends to. No whole row is ever changed or removed."""

import errno
import os
import reprlib
import shutil
import sys
import time
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from io import FileIO
from itertools import takewhile
from pathlib import Path
from typing import Any, Self

from ..calls.parallel import Interruption
from . import log_format
from .log_reader import as_path, check_size, check_version
from .log_variables import Layout

_SYNC_INTERVAL = 1.0  # seconds; a cheap function must not wait for the disk after every call
_LONGEST_HEADER = 2**24

_held: "weakref.WeakSet[FileIO]" = weakref.WeakSet()


class RecordingError(OSError, Interruption):
    """An evaluation was made, but couldn't be stored."""


def _release_in_child() -> None:
    """A forked worker that outlives a killed run would otherwise keep its lock."""
    for file in list(_held):
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_release_in_child)


def _open_locked(path: Path) -> FileIO:
    file = FileIO(path, "a+")
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # a locked byte can't be read, so it lies beyond the rows
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in {errno.EAGAIN, errno.EACCES}:
            file.close()
            raise RuntimeError(f"the log {path} is in use by another run") from None
        warnings.warn(f"this file system has no locks; let no other run write to {path}", stacklevel=2)
    _held.add(file)
    return file


class LogFile:
    """Opening only reads, so a file that is refused stays as it was. The first `append` mends a cut line."""

    def __init__(self, given: Any, layout: Layout) -> None:
        self.path = as_path("log", given).absolute()  # the function may change the directory
        self.layout = layout
        self.header: list[str] = []
        self.last_run, self.last_seed = 1, ""
        self.rows_before_last_run = 0
        self._whole_bytes, self._lacks_newline = 0, False
        self._is_mended, self._synced = False, time.monotonic()

    def __enter__(self) -> Self:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = f"the log's folder can't be made ({error.strerror})"
            raise OSError(error.errno, reason, str(self.path)) from None
        self._file = _open_locked(self.path)
        try:
            if os.fstat(self._file.fileno()).st_size:
                self._read_existing()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._file, suppress(OSError, ValueError):  # it is closed if it couldn't be opened again
            if kind is None:
                self._mend()
            os.fsync(self._file.fileno())

    def is_at(self, other: Any) -> bool:
        return (
            isinstance(other, str | os.PathLike) and as_path("known", other).resolve() == self.path.resolve()
        )

    def _read_existing(self) -> None:
        with self.path.open("rb") as file:
            first = file.readline(_LONGEST_HEADER).rstrip(b"\0")
        text = first.decode("utf-8-sig", "replace")
        names = log_format.split(text.rstrip("\r\n"))
        beginning = log_format.joined(log_format.header(self.layout.columns)[:-4]).encode() + b","
        is_cut = not text.endswith("\n") and names[-1] != log_format.VERSION
        if is_cut and beginning.startswith(first[: len(beginning)]):
            return
        self._check_header(names)
        self.header = names
        self._whole_bytes = len(first)
        self._lacks_newline = not text.endswith("\n")
        for count, (line, cells, raw) in enumerate(self._lines()):
            check_version(self.path, line, cells[-1])
            if (
                len(cells) != len(names)
                or cells[-1] != str(log_format.FORMAT_VERSION)
                or not cells[-3].isdigit()
            ):
                raise ValueError(f"{self.path}, line {line} is damaged; mend it, or pass the file as known=")
            if int(cells[-3]) != self.last_run:
                self.last_run, self.rows_before_last_run = int(cells[-3]), count
            self.last_seed, self._whole_bytes, self._lacks_newline = cells[-2], raw[0], not raw[1]

    def _check_header(self, names: list[str]) -> None:
        """Named variables may be in another order, since the rows are read and written by name."""
        if names != log_format.header(names[2:-4]):
            raise ValueError(
                f"{self.path} is not a log as coco-acid writes it, and is left as it is. "
                "If a spreadsheet has saved it, pass it as known= and name a new log"
            )
        if not (self.layout.variables or log_format.KINDS in names):
            check_size(self.path, log_format.count_variables(names), self.layout.size)
        found = list(
            takewhile(lambda name: not log_format.is_reserved(name, self.layout.has_residuals), names[2:])
        )
        if (self.layout.variables or log_format.KINDS in names) and set(found) != set(self.layout.columns):
            raise ValueError(
                f"{self.path} is a log of the variables {reprlib.repr(found)}, but this problem has "
                f"{reprlib.repr(self.layout.columns)}; name a new log"
            )

    def _lines(self) -> Iterator[tuple[int, list[str], tuple[int, bool]]]:
        """Each row's line number and cells, where it ends, and whether a newline ends it."""
        with self.path.open("rb") as file:
            end = len(file.readline())
            for line, raw in enumerate(file, 2):
                end += len(raw := raw.rstrip(b"\0"))  # a power cut may leave zeros in place of the last bytes
                cells = log_format.split(raw.decode("utf-8", "replace").rstrip("\r\n"))
                is_whole = len(cells) == len(self.header) and cells[-1].isdigit()
                if any(cells) and (is_whole or raw.endswith(b"\n")):
                    yield line, cells, (end, raw.endswith(b"\n"))

    def append(self, cells: Mapping[str, str]) -> None:
        try:
            self._mend()
            if not self.header or cells.keys() - self.header:
                self._add_columns(cells)
            self._write(self._file, [cells.get(name, "") for name in self.header])
            if time.monotonic() - self._synced > _SYNC_INTERVAL:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise RecordingError(
                error.errno, f"the log can't be written ({error.strerror})", str(self.path)
            ) from None

    def _mend(self) -> None:
        if not self._is_mended:
            if os.fstat(self._file.fileno()).st_size > self._whole_bytes:
                self._file.truncate(self._whole_bytes)
            self._file.write(b"\n" * self._lacks_newline)
            self._is_mended = True

    @staticmethod
    def _write(file: FileIO, cells: list[str]) -> None:
        rest = memoryview((log_format.joined(cells) + "\n").encode())
        while rest:
            rest = rest[file.write(rest) :]

    def _add_columns(self, cells: Mapping[str, str]) -> None:
        """A constraint's length is known only once it has answered. A wider copy then replaces the log."""
        fixed = set(log_format.header([]))
        wider = log_format.header(
            [name for name in dict.fromkeys([*self.header, *cells]) if name not in fixed]
        )
        if self.header:
            self._replace_by_copy(wider)
        else:
            self._write(self._file, wider)
        self.header = wider

    def _replace_by_copy(self, wider: list[str]) -> None:
        target = self.path.resolve()
        draft = target.with_name(f".{target.name}.wider")
        try:
            with FileIO(draft, "w") as copy:
                self._write(copy, wider)
                for _, row, _ in self._lines():
                    self._write(copy, row[:-4] + [""] * (len(wider) - len(row)) + row[-4:])
                os.fsync(copy.fileno())
            shutil.copymode(target, draft)
            self._file.close()  # Windows replaces no open file
            try:
                draft.replace(target)
            finally:
                self._file = _open_locked(self.path)
        finally:
            draft.unlink(missing_ok=True)
