"""Reads the signature of a caller's function."""

import inspect
import sys
from collections.abc import Callable
from typing import Any


def signature_of(function: Callable[..., Any]) -> inspect.Signature | None:
    """None for a built-in or compiled function that has no signature."""
    keywords: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # annotations would be evaluated here, and may name what isn't imported
        import annotationlib

        keywords["annotation_format"] = annotationlib.Format.FORWARDREF
    try:
        return inspect.signature(function, **keywords)
    except ValueError:
        return None
