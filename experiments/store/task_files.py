"""The trials in a task's folder, and how further ones are added to it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...postprocess.data import DataError, UsageError
from ...postprocess.readers.trial_file import FILE_NAME, JsonObject, document_in, write_trials
from ...postprocess.suites import SuiteFacts


def _read_info(folder: Path) -> tuple[Path, bytes, list[bytes]]:
    """The `.info` file, its text before the trials, and the trials."""
    try:
        (path,) = folder.glob("*.info")
        head, extension, listing = path.read_bytes().rpartition(b".dat")
        items = [item.strip() for item in listing.split(b",")[1:]]
        if not all(re.fullmatch(rb"\d+:\d+\|.+", item) for item in items) or not items:
            raise ValueError("its list of trials is cut short")
    except (OSError, ValueError) as error:
        raise UsageError(f"{folder} is damaged ({error}); delete it, and that task runs again") from None
    return path, head + extension, items


def _instance(item: bytes) -> int:
    return int(item.partition(b":")[0])


@contextmanager
def _trial_document(folder: Path) -> Iterator[JsonObject]:
    try:
        with document_in(path := folder / FILE_NAME, path) as document:
            yield document
    except DataError as error:
        raise UsageError(f"{error}; delete its folder, and that task runs again") from None


def stored_instances(folder: Path, suite: SuiteFacts) -> list[int]:
    if not folder.is_dir():
        return []
    if suite.is_coco:
        return [_instance(item) for item in _read_info(folder)[2]]
    with _trial_document(folder) as document:
        return [int(trial["instance"]) for trial in document["trials"]]


def stored_label(folder: Path) -> str | None:
    """On one of COCO's suites. Earlier releases have simplified a name in other ways."""
    match = re.search(rb"(?:algId|algorithm) = '([^']+)'", _read_info(folder)[1])
    return match[1].decode() if match else None


def _blocks(text: bytes) -> list[bytes]:
    """Each trial's block begins with the same kind of comment line as the file does."""
    first_line = re.match(rb"%\r?\n|% ?\w*", text)
    return re.split(rb"(?m)^(?=%s)" % re.escape(first_line[0]), text)[1:] if first_line else []


def add_trials(source: Path, destination: Path, suite: SuiteFacts) -> None:
    """Sort the trials of `source` in among those of `destination`, as one run would have written them."""
    if suite.is_coco:
        _add_to_coco_files(source, destination)
    if (source / FILE_NAME).exists():  # up to 0.3.0, there was none
        with _trial_document(destination) as new, _trial_document(source) as old:
            write_trials(destination, new, old["trials"] + new["trials"])


def _add_to_coco_files(source: Path, destination: Path) -> None:
    (_, _, old), (info, head, new) = _read_info(source), _read_info(destination)
    items = old + new
    order = sorted(range(len(items)), key=lambda place: _instance(items[place]))
    for path in destination.glob("*/*.*dat"):
        blocks = []
        for file, count in (source / path.relative_to(destination), len(old)), (path, len(new)):
            found = _blocks(file.read_bytes()) if file.exists() else []
            if len(found) != count and (found or path.suffix in {".dat", ".tdat"}):
                raise UsageError(f"{file} is damaged; delete its task's folder, and that task runs again")
            blocks += found or [b""] * count
        path.write_bytes(b"".join(blocks[place] for place in order))
    info.write_bytes(b", ".join([head, *(items[place] for place in order)]))
