"""External programs as black boxes, in NOMAD's convention."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from fepsa.base.errors import choose, positive
from fepsa.base.feasibility import Feasibility
from fepsa.problem.outputs import OutputError, Reading, failure

KINDS = {kind: kind for kind in ("objective", "open", "closed", "equality", "ignored")}
NOMAD_KINDS = {"obj": "objective", "pb": "open", "cstr": "open", "eb": "closed"}
NOMAD_KINDS |= dict.fromkeys(("nothing", "extra_o", "-"), "ignored")
FAILURE_VALUE = 1e20
MAX_OUTPUT = 1 << 20
STDERR_TAIL = 2000

# Fortran writes 1.0D+03, and drops the letter when the exponent has three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[+-]\d{3}$))")


class Program:
    """A black box that lives in another program. Pass it as `fun`.

    Each call runs the command, without a shell, in a scratch folder of its own. The last
    argument is the path of a file with the coordinates on one line; the outputs are read from
    standard output. A non-zero exit, unreadable output, a value of 1e20 or more, or a timeout is
    a failed point, and the end of standard error is kept in ``result.history.notes``.

    Parameters
    ----------
    command : str or sequence of str
        The program and its first arguments. Those that name files in `folder` become absolute.
    outputs : sequence of str
        What each printed value is: "objective" (exactly one), "open" or "closed" (``<= 0``),
        "equality" or "ignored". NOMAD's OBJ, PB, CSTR, EB and NOTHING are understood.
    timeout : float, optional
        Seconds after which the program's whole process group is ended.
    maximize : bool
        Negate the objective.
    folder : path, optional
        What relative paths in the command refer to; the current folder by default.
    """

    def __init__(
        self,
        command: str | os.PathLike[str] | Sequence[Any],
        outputs: Sequence[str] = ("objective",),
        *,
        timeout: float | None = None,
        maximize: bool = False,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self.command = _resolve(command, Path(folder).absolute())
        words = outputs.split() if isinstance(outputs, str) else outputs
        names = [str(word).strip().lower() for word in words]
        self.outputs = [NOMAD_KINDS.get(name) or choose("output", name, KINDS) for name in names]
        if self.outputs.count("objective") != 1:
            raise ValueError(f"outputs must hold exactly one 'objective', got {list(words)}")
        self.timeout = None if timeout is None else positive("timeout", timeout)
        self.maximize = maximize
        inequalities = [kind for kind in self.outputs if kind in ("open", "closed")]
        self.feasibility = Feasibility(
            closed=tuple(index for index, kind in enumerate(inequalities) if kind == "closed"),
            declares_equalities="equality" in self.outputs,
        )

    def __call__(self, x: Any) -> Reading:
        """Run the program at one point. The reading's ``values`` are f, then g, then h."""
        with (
            tempfile.TemporaryDirectory(prefix="fepsa-", ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            point = Path(scratch, "x.txt")
            # Whole values lose their ".0", so that a program can read them as integers.
            point.write_text(" ".join(repr(float(v)).removesuffix(".0") for v in x) + "\n")
            complaint = self._run(point, stdout, stderr)
            stdout.seek(0)
            reading = failure(complaint) if complaint else self._read(stdout.read(MAX_OUTPUT + 1))
            if not reading.failed:
                return reading
            stderr.seek(max(0, stderr.seek(0, os.SEEK_END) - STDERR_TAIL))
            tail = stderr.read().decode(errors="replace").strip()
            return failure(f"{reading.note}: {tail}" if tail else reading.note)

    def identity(self) -> dict[str, list[str]]:
        """What a journal remembers: no folders, so that a project may move between machines."""
        return {"command": [Path(word).name for word in self.command], "outputs": self.outputs}

    def end_running(self) -> None:
        """End the calls that other threads wait for. Ctrl-C does not reach their groups."""
        for process, program in list(_RUNNING.items()):
            if program is self:
                _end_group(process)

    def __repr__(self) -> str:
        return f"Program({self.command!r}, outputs={self.outputs!r})"

    def _run(self, point: Path, stdout: IO[bytes], stderr: IO[bytes]) -> str:
        """Run to the end or to the timeout, and say what went wrong, if anything."""
        try:
            process = subprocess.Popen(
                [*self.command, str(point)],
                cwd=point.parent,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        except OSError as error:
            raise OutputError(f"cannot run {self.command[0]}: {error.strerror}") from None
        _RUNNING[process] = self
        try:
            code = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            return f"timed out after {self.timeout:g} s"
        finally:
            _end_group(process)
            process.wait()
            del _RUNNING[process]
        return f"exit status {code}" if code else ""

    def _read(self, output: bytes) -> Reading:
        text = output.decode("utf-8-sig", errors="replace")
        try:
            values = [float(_FORTRAN_EXPONENT.sub("e", word)) for word in text.split()]
        except ValueError:
            values = []
        if not values or len(output) > MAX_OUTPUT:
            return failure(f"unreadable output {text.strip()[-200:]!r}")
        kinds = self.outputs
        complete = len(values) == len(kinds)
        used = [v for v, kind in zip(values, kinds) if kind != "ignored"] if complete else values
        # A program that gives up often prints a lone 1e20, whatever its number of outputs.
        if not all(value < FAILURE_VALUE for value in used):
            return failure("a value is NaN, or 1e20 or more")
        if not complete:
            raise OutputError(
                f"{Path(self.command[0]).name} printed {len(values)} values, "
                f"but outputs declares {len(kinds)}"
            )
        f, g, h = (
            [value for value, kind in zip(values, kinds) if kind in wanted]
            for wanted in (("objective",), ("open", "closed"), ("equality",))
        )
        reading = Reading([-f[0] if self.maximize else f[0], *g, *h], len(g))
        return failure("a value is infinite") if reading.failed else reading


_RUNNING: dict["subprocess.Popen[bytes]", Program] = {}


def _end_group(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


def _resolve(command: str | os.PathLike[str] | Sequence[Any], folder: Path) -> list[str]:
    """The command with absolute paths, since it will run in another folder."""
    if isinstance(command, str) and not os.path.isfile(folder / command):
        command = shlex.split(command, posix=sys.platform != "win32")
    words = [str(command)] if isinstance(command, str | os.PathLike) else list(map(str, command))
    if not words:
        raise ValueError("the command is empty")
    name, local = words[0], folder / words[0]
    program = shutil.which(local) or (None if os.path.dirname(name) else shutil.which(name))
    if program is None and os.path.isfile(local):
        raise PermissionError(f"the program {local} is not executable")
    if program is None:
        raise FileNotFoundError(f"the program {name!r} is neither in {folder} nor on the PATH")
    arguments = [str(folder / w) if os.path.isfile(folder / w) else w for w in words[1:]]
    if arguments and re.fullmatch(r"[^-].*\.(py|sh|R|jl|pl|rb|js)", arguments[0]):
        script = folder / arguments[0]
        if not script.is_file() and " " not in arguments[0]:
            raise FileNotFoundError(f"the script {script} does not exist")
    return [os.path.abspath(program), *arguments]
