"""Tells versions of code apart: released packages by their version number, and other files by their hash."""

import ast
import hashlib
import re
import warnings
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path

from ..data import Version

OWN_PACKAGE = "coco-acid"
SOLVERS_FOLDER = Path(__file__).parents[2] / "solvers"
LIBRARY_FOLDER_NAMES = {"site-packages", "dist-packages"}


def file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def file_version(folder: Path, name: str) -> Version:
    content = (folder / name).read_bytes()
    syntax = _syntax_hash(content) if name.endswith(".py") else ""
    return Version(hashlib.sha256(content).hexdigest(), syntax, str(folder))


@cache
def own_label() -> str:
    """Our version number with a hash of the solvers, since they also change between releases."""
    return f"{metadata.version(OWN_PACKAGE)}+{hashlib.sha256(b''.join(_solver_sources())).hexdigest()[:16]}"


@cache
def own_version() -> Version:
    """Parsing the solvers would take each worker half a second, so the hash is kept beside their bytecode."""
    kept = SOLVERS_FOLDER / "__pycache__" / f"syntax-{own_label()}"
    with suppress(OSError, ValueError):
        if re.fullmatch("[0-9a-f]{16}", syntax := kept.read_text()):
            return Version(own_label(), syntax)
    syntax = hashlib.sha256("".join(map(_syntax_hash, _solver_sources())).encode()).hexdigest()[:16]
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(syntax)
    return Version(own_label(), syntax)


@cache
def _solver_sources() -> list[bytes]:
    return [path.read_bytes() for path in sorted(SOLVERS_FOLDER.rglob("*.py"))]


@lru_cache(maxsize=256)
def _syntax_hash(source: bytes) -> str:
    """It ignores comments, docstrings and layout. It is empty if the source can't be parsed."""
    words: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            _spell_out(ast.parse(source), words)
    except (SyntaxError, ValueError, RecursionError):
        return ""
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]


def _spell_out(node: object, words: list[str]) -> None:
    """Unlike `ast.dump`, this leaves out empty fields, which differ between versions of Python."""
    if not isinstance(node, ast.AST):
        words.append(ascii(node))
    elif isinstance(node, ast.Constant):
        words.append(f"Constant({node.value!a})")
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):  # as a docstring is
        words.append(type(node).__name__)
        for field in node._fields:
            if (value := getattr(node, field, None)) not in (None, []):
                words.append(f"{field}(")
                for item in value if isinstance(value, list) else [value]:
                    _spell_out(item, words)
                words.append(")")


def module_name(name: str) -> str:
    """The outermost module of a file, or the one that a package of this name usually has."""
    return re.split(r"[/.]", name)[0].replace("-", "_").lower()


class ReleasedPackages:
    """The packages in one folder of `sys.path` whose version number says which code they hold.

    One that was installed from a folder, a file or a repository can change under the same number.
    """

    def __init__(self, folder: Path) -> None:
        self.versions: dict[str, Version] = {}
        self._owners: dict[str, str] = {}  # by file or, where no files are listed, by outermost module
        for package in metadata.distributions(path=[str(folder)]):
            # A checkout has an .egg-info folder, with PKG-INFO in place of METADATA.
            is_installed = package.read_text("METADATA") or folder.name in LIBRARY_FOLDER_NAMES
            is_from_index = not package.read_text("direct_url.json") or _is_from_conda(package)
            if is_installed and is_from_index and (fields := _name_and_version(package)):
                name, version = fields
                self.versions[name] = Version(version, "", str(folder))
                files = [line.partition(",")[0] for line in (package.read_text("RECORD") or "").splitlines()]
                modules = map(module_name, (package.read_text("top_level.txt") or name).split())
                self._owners |= dict.fromkeys(files or modules, name)

    def owner_of(self, file: str) -> str | None:
        """`file` is relative to the folder."""
        return self._owners.get(file) or self._owners.get(module_name(file))


def _is_from_conda(package: metadata.Distribution) -> bool:
    """Its packages name the folder in which they were built."""
    return (package.read_text("INSTALLER") or "").strip() == "conda"


def _name_and_version(package: metadata.Distribution) -> tuple[str, str] | None:
    """`package.metadata` would parse the long description too, which is slow in a large environment."""
    text = package.read_text("METADATA") or package.read_text("PKG-INFO") or ""
    name, version = (re.search(rf"^{key}: *(\S+)", text, re.MULTILINE) for key in ("Name", "Version"))
    return (name[1], version[1]) if name and version else None
