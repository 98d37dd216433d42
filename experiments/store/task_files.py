"""The trials in a task's folder, and how further ones are added to it."""

import re
from pathlib import Path

from ..errors import UsageError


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


def stored_instances(folder: Path) -> list[int]:
    return [_instance(item) for item in _read_info(folder)[2]] if folder.is_dir() else []


def stored_label(folder: Path) -> str | None:
    match = re.search(rb"(?:algId|algorithm) = '([^']+)'", _read_info(folder)[1])
    return match[1].decode() if match else None


def _blocks(text: bytes) -> list[bytes]:
    """Each trial's block begins with the same kind of comment line as the file does."""
    first_line = re.match(rb"%\r?\n|% ?\w*", text)
    return re.split(rb"(?m)^(?=%s)" % re.escape(first_line[0]), text)[1:] if first_line else []


def add_trials(source: Path, destination: Path) -> None:
    """Sort the trials of `source` in among those of `destination`, as one run would have written them."""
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
