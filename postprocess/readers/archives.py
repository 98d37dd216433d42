"""Unpacks the data files of a tar or zip archive, and nothing else."""

import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO

from ..data import DataError

MAX_BYTES = 2**30
MAX_MEMBERS = 100_000
_WANTED = (".info", ".dat", ".tdat", ".rdat", "experiment.json", "task.json", "trials.json")

_Member = tuple[str, int, Callable[[], IO[bytes] | None] | None]  # name, size, and how to open a plain file


def _members(archive: Path) -> Iterator[_Member]:
    if zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped:
            for item in sorted(zipped.infolist(), key=lambda item: -item.file_size):
                yield item.filename, item.file_size, None if item.is_dir() else partial(zipped.open, item)
        return
    with tarfile.open(archive) as tarred:
        for member in tarred:
            yield member.name, member.size, partial(tarred.extractfile, member) if member.isfile() else None
        # Only reading to the end makes gzip verify its checksum; tarfile takes damage for the last member.
        tarred.fileobj.read(2**20)


def unpack(archive: Path, destination: Path) -> None:
    total = 0
    try:
        for count, (name, size, open_member) in enumerate(_members(archive), 1):
            total += size
            if total > MAX_BYTES or count > MAX_MEMBERS:
                raise DataError(
                    f"{archive}: unpacks to more than the limit of {MAX_BYTES / 2**30:g} GiB or "
                    f"{MAX_MEMBERS:,} files; if you trust it, unpack it yourself and name the folder"
                )
            path = PurePosixPath(name.replace("\\", "/"))
            if path.is_absolute() or ".." in path.parts or PureWindowsPath(name).drive:
                raise DataError(f"{archive}: the member {name!r} points outside the archive")
            if open_member and name.endswith(_WANTED) and (source := open_member()):
                target = destination.joinpath(*path.parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with source, target.open("wb") as sink:
                    shutil.copyfileobj(source, sink)
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise DataError(
            f"{archive}: can't be unpacked; truncated, or no tar or zip archive ({cause})"
        ) from None
