"""The ``fepsa`` command. A command's module is loaded only when it runs, so help is instant."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from fepsa.cli.arguments import Exit, parser
from fepsa.display.text import printable

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # never fail on an encoding error
    parsed = parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _print_message("warning", message)
            command = importlib.import_module("fepsa.cli.commands")
            code: int = getattr(command, parsed.handler)(parsed)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.FEASIBLE
    except (ValueError, TypeError, OSError, ImportError) as error:
        _print_message("error", error)
        return Exit.BAD_INPUT


def _print_message(kind: str, message: object) -> None:
    lines = "\n    ".join(map(printable, str(message).split("\n")))  # may quote a program
    print(f"fepsa: {kind}: {lines}", file=sys.stderr)
