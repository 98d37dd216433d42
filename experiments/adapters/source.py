"""Where a solver or a suite comes from, in a form that can be sent to a worker process."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, Literal, Self

from ...postprocess.data import Code, UsageError
from ...postprocess.readers.versions import file_hash
from .callables import PackedCallable
from .imports import start_recording
from .user_modules import import_module


@dataclass(frozen=True)
class Source:
    kind: Literal["builtin", "scipy", "module", "file", "callable"]
    source: str  # a built-in name, a SciPy method, a module or an absolute path
    attribute: str = ""  # of that module or file
    sha256: str = ""  # of a file
    packed: PackedCallable | None = None

    @classmethod
    def of_attribute(cls, source: str, attribute: str, role: str) -> Self:
        """`source` is a file or a module. `role` says what the attribute is, for messages."""
        if not source.endswith(".py") and "/" not in source and os.sep not in source:
            return cls("module", source, attribute)
        path = Path(os.path.expanduser(source)).resolve()
        try:
            return cls("file", str(path), attribute, file_hash(path))
        except OSError as error:
            raise UsageError(f"can't read the {role}'s file {source}: {error.strerror}") from None

    @classmethod
    def of_packed(cls, packed: PackedCallable) -> Self:
        return cls("callable", "<python>", packed.name, packed=packed)

    def __str__(self) -> str:
        if self.kind == "scipy":
            return f"scipy:{self.source}"
        return f"{self.source}:{self.attribute}" if self.attribute else self.source

    @property
    def functions(self) -> Code:
        """The code that has no file."""
        return self.packed.code if self.packed else {}

    @property
    def runs_user_code(self) -> bool:
        return self.kind not in {"builtin", "scipy"}

    def load_user_code(self) -> tuple[Any, Callable[[], Code]]:
        """The object, and what it is made of. That grows if it imports more as it runs.

        This changes `sys.path`, so call it only in a worker. It raises whatever importing raises.
        """
        imports = start_recording(self.source if self.kind == "module" else "")
        if self.packed:
            found = self.packed.unpack()
        else:
            found = reduce(
                getattr, self.attribute.split("."), import_module(self.source, self.kind == "file")
            )
        return found, lambda: self.functions | imports.code
