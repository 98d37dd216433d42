"""A script that fetches a data set from COCO's online archive into cocopp's cache, and prints its path.

It runs in a process of its own, because importing cocopp is slow and noisy.
"""

import ast
import hashlib
import http.client
import os
import re
import socket
import sys
import tempfile
import urllib.error
import urllib.request
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

Index = dict[str, str]  # a file's hash by its path, like bbob/2009/NAME.tgz
_INDEX_FILE = "coco_archive_definition.txt"
_SUITE_WORDS = {"bbob", "noiseless", "noisy", "largescale", "mixint", "constrained", "boxed", "biobj"}


class ArchiveError(Exception):
    pass


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s_/-]+", re.sub(r"\.(tgz|tar\.gz|tar|zip)$", "", name.lower()))


def matches(name: str, paths: list[str]) -> list[str]:
    """The best kind of match that there is. The published tables space and order a name's words otherwise."""
    wanted = _words(name)
    core = Counter(word for word in wanted if word not in _SUITE_WORDS)
    stems = {path: _words(PurePosixPath(path).name) for path in paths}
    kinds = (
        [path for path in paths if stems[path] == wanted],
        [
            path
            for path in paths
            if [w for w in stems[path] if w not in _SUITE_WORDS] == list(core.elements())
        ],
        [path for path in paths if Counter(w for w in stems[path] if w not in _SUITE_WORDS) == core],
        [path for path in paths if name.lower() in path.lower()],
        [path for path in paths if " ".join(wanted) in " ".join(_words(path))],
    )
    return next((found for found in kinds if found), [])


@contextmanager
def _downloaded(url: str, folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        try:
            urllib.request.urlretrieve(url, Path(scratch, "file"))
        except urllib.error.HTTPError as error:
            raise ArchiveError(
                f"COCO's online archive answers {error.code} ({error.reason}) for {url}"
            ) from None
        except (urllib.error.ContentTooShortError, http.client.HTTPException):
            raise ArchiveError(f"the download of {url} broke off; try again") from None
        except OSError as error:
            if isinstance(error, urllib.error.URLError | ConnectionError | TimeoutError) or not error.errno:
                raise ArchiveError("COCO's online archive can't be reached; are you offline?") from None
            raise
        yield Path(scratch, "file")


def _read_index(path: Path) -> Index:
    try:
        return {str(row[0]): str(row[1]) for row in ast.literal_eval(path.read_text(encoding="utf-8"))}
    except (OSError, ValueError, SyntaxError, TypeError, IndexError):
        return {}


class Archive:
    def __init__(self, url: str, cache: Path) -> None:
        self._url, self._cache = url, cache
        self._index = _read_index(cache / _INDEX_FILE)

    def fetch(self, name: str, suite: str) -> Path:
        """An index that lacks the name, or whose hash no download fits, may only be out of date."""
        try:
            return self._file(self._find(name, suite))
        except LookupError:
            self._refresh()
        try:
            return self._file(self._find(name, suite))
        except LookupError as error:
            raise ArchiveError(error.args[0]) from None

    def _find(self, name: str, suite: str) -> str:
        found = matches(name, [path for path in self._index if path.startswith(f"{suite}/")])
        if not found:
            raise LookupError(f"no name in COCO's online archive of {suite} matches")
        if len(found) > 1:
            raise ArchiveError(f"{len(found)} names in COCO's online archive match: {', '.join(found[:8])}")
        return found[0]

    def _file(self, name: str) -> Path:
        path = self._cache / name
        if not path.resolve().is_relative_to(self._cache.resolve()):
            raise ArchiveError(f"the archive's index points outside its folder: {name}")
        if not self._is_whole(path, name):
            with _downloaded(f"{self._url}/{name}", path.parent) as file:
                if not self._is_whole(file, name):
                    raise LookupError(
                        f"the download of {name} doesn't have the checksum that the archive lists"
                    )
                os.replace(file, path)
        return path

    def _is_whole(self, path: Path, name: str) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self._index[name]

    def _refresh(self) -> None:
        with _downloaded(f"{self._url}/{_INDEX_FILE}", self._cache) as file:
            self._index = _read_index(file)
            if not self._index:
                raise ArchiveError(f"{self._url}/{_INDEX_FILE} is no index of an archive")
            rows = [row for row in ast.literal_eval(file.read_text(encoding="utf-8")) if row[0] != "_url_"]
            file.write_text(repr([("_url_", self._url), *rows]), encoding="utf-8")  # as cocopp keeps it
            os.replace(file, self._cache / _INDEX_FILE)


def main(name: str, suite: str) -> None:
    socket.setdefaulttimeout(20)
    import cocopp

    known = cocopp.archives.all
    try:
        print(Archive(known.remote_data_path.rstrip("/"), Path(known.local_data_path)).fetch(name, suite))
    except (ArchiveError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
