"""The signature of a user's function, on every Python."""

import inspect
import sys
from collections.abc import Callable
from typing import Any


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """As ``inspect.signature``, but an annotation may name what is undefined at run time."""
    if sys.version_info >= (3, 14):  # annotations are evaluated only now, and may raise
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)
