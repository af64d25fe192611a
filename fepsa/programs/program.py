"""External programs as black boxes."""

import contextlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fepsa.base.errors import about, positive
from fepsa.problem.outputs import OutputError, Reading, Terminated, UnreadableOutput
from fepsa.programs import processes, shared_files
from fepsa.programs.call import Call, OutputLimits, end_of
from fepsa.programs.command import Command
from fepsa.programs.folder import Contents, Folder
from fepsa.programs.inputs import Inputs, Rendered, output_path
from fepsa.programs.outputs import Outputs
from fepsa.programs.processes import Job
from fepsa.programs.templates import DoesNotFitError

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_RUNNING: dict[Job, str] = {}  # the calls under way in this process, with their `run_id`


class Program:
    """An external program as a black box. Pass it as `fun`.

    Each call runs the command without a shell, in a temporary folder with copies of the files in
    `folder`. The point is written into placeholders such as ``{{width}}`` or ``{{width:8.3f}}``.
    Without any, the last argument is the path of a file with the coordinates on one line.
    A nonzero exit status, unreadable output or a timeout gives a failed point, and the end of the
    program's output is kept in ``result.history.notes``.

    Parameters
    ----------
    command : str or sequence of str
        The program and its arguments, which may hold placeholders.
    outputs : sequence, or dict by name
        The kind of each output: "objective", "residuals", "open" or "closed" (``<= 0``),
        "equality" or "ignored", or NOMAD's name for it. An output may instead be a dict with any
        of ``kind``, ``direction``, ``pattern``, ``key``, ``file``, ``at_most``, ``at_least`` and
        ``equals``. Each limit gives a constraint that is divided by the limit's size, unless 0.
    timeout : float, optional
        Seconds after which the program and its child processes get TERM, and 3 s later KILL.
    maximize : bool, or one for each objective
        Negate the objectives that have no ``direction``. The result's ``fun`` and the run's
        ``target`` then refer to the negated value.
    folder : path, optional
        The base of relative paths; the current folder by default.
    names : sequence of str, optional
        The variables' names in placeholders, in the order of x. Each must be used.
    templates : paths, or dict of paths by the name to write, optional
        Files that are written into each call's folder with their placeholders filled. An ending
        ``.tmpl``, ``.tpl`` or ``.template`` is removed from the name.
    stdin : path, optional
        The template of the standard input.
    copy, link : paths or glob patterns, optional
        Further files and folders for each call. The program must not write to linked ones.
    keep_failed : path, optional
        A folder to which the folders of failed calls are moved.

    Notes
    -----
    The files at the top of `folder` are copied if they are at most 100 and 16 MiB, and likewise
    its subfolders together. A file or subfolder that the command, a script or a template mentions
    is copied up to 2,000 entries and 1 GiB. Output files are never copied in. Files reached by
    absolute paths are shared among calls.

    Fortran's ``1.0D+03`` and UTF-16 are read, but decimal commas are not. An output that is read
    by position fails at 1e20 or more, as in NOMAD, and beside a line that reports an error.
    A stream or file with outputs may have 64 MiB, and any other stream 1 GiB.

    Examples
    --------
    >>> import sys
    >>> command = [sys.executable, "-c", "print('area =', {{side}} ** 2)"]
    >>> outputs = {"area": {"pattern": "area", "kind": "objective"}}
    >>> program = fepsa.Program(command, outputs, names=["side"])
    >>> fepsa.minimize(program, [3], max_evals=1).outputs
    {'area': 9.0}
    """

    def __init__(
        self,
        command: str | os.PathLike[str] | Sequence[Any],
        outputs: Sequence[Any] | Mapping[str, Any] = ("objective",),
        *,
        timeout: float | None = None,
        maximize: bool | Sequence[bool] = False,
        folder: str | os.PathLike[str] = ".",
        names: Sequence[str] | None = None,
        templates: Paths | Mapping[str, str | os.PathLike[str]] = (),
        stdin: str | os.PathLike[str] | None = None,
        copy: Paths = (),
        link: Paths = (),
        keep_failed: str | os.PathLike[str] | None = None,
    ) -> None:
        root = Path(os.path.abspath(folder))
        self.run_id = uuid.uuid4().hex  # shared by the copies that workers get; new in each run
        with about("outputs"):
            self.reader = Outputs(outputs)
        self.inputs = Inputs(names, root, templates, stdin)
        made = {*self.inputs.files, *self.reader.files}
        with about("command"):
            self._command = Command(command, root, made)
        self.inputs.take_arguments([w for w in self._command.words if w != self._command.program])
        self._folder = Folder(root, self._command, made, self.inputs.plain_text(), copy, link)
        with about("keep_failed"):
            self.keep_failed = None if keep_failed is None else _usable_folder(root, keep_failed)
        self.command, self.outputs = self._command.words, self.reader.kinds
        self.timeout = None if timeout is None else positive("timeout", timeout)
        with about("direction"):
            self.maximize = maximize

    @property
    def objectives(self) -> int:
        """The number of objectives."""
        return len(self.roles.objectives)

    @property
    def maximize(self) -> bool | list[bool]:
        """Whether the objective is maximized; a list if there are several."""
        return list(self.roles.maximize) if self.objectives > 1 else self.roles.maximize[0]

    @maximize.setter
    def maximize(self, flags: bool | Sequence[bool]) -> None:
        self.roles = self.reader.roles(flags)

    def __call__(self, x: Any) -> Reading:
        """Run the program at one point. The reading's ``outputs`` holds the values by name."""
        return self.call(x).reading

    def call(self, x: Any) -> Call:
        """Run the program at one point, and keep its input and output for ``fepsa check``."""
        while True:
            job = Job()
            try:
                _RUNNING[job] = self.run_id
                contents = self._folder.contents()
                with shared_files.access(contents.shared) as use, job.scratch() as scratch:
                    given = self.inputs.render(self.inputs.values(x), self.command, scratch)
                    call = self._call_in(job, given, contents)
            except DoesNotFitError as error:
                call = Call(Rendered([], {}, b""))
                call.fail(str(error))
            except OSError as error:  # a missing program or a full disk is not the point's fault
                raise OutputError(self._command.explain(error)) from None
            finally:
                _RUNNING.pop(job, None)
            if use.is_valid or isinstance(call.reading.error, Terminated):
                return call

    def identity(self) -> dict[str, list[str]]:
        """The program as a journal of version 1 records it: the command and the output kinds."""
        return {"command": [Path(word).name for word in self.command], "outputs": self.outputs}

    def fingerprint(self) -> dict[str, Any]:
        """The JSON by which a journal recognizes the program, even if its folder is moved.

        Scripts are identified by their paths alone, so that the user can fix them.
        """
        return {
            "command": self._command.portable(),
            "outputs": [output.describe() for output in self.reader.declared],
            "maximize": self.maximize,
            "files": self._folder.fingerprint(),
            **self.inputs.fingerprint(),
        }

    def end_running(self) -> None:
        """End this run's active calls. They have their own sessions, which Ctrl-C misses."""
        processes.cancel([job for job, run in _RUNNING.copy().items() if run == self.run_id])

    def __repr__(self) -> str:
        return f"Program({self.command!r}, outputs={self.outputs!r})"

    def _call_in(self, job: Job, given: Rendered, contents: Contents) -> Call:
        self._folder.fill(job.folder, contents)
        with processes.SPAWNING:
            self.inputs.write(given, job.folder)
        call = self._run(job, given)
        if call.reading.failed and not isinstance(call.reading.error, Terminated):
            if missed := [name for name in contents.left_out if name in call.reading.note]:
                call.remark(f"{missed[0]} was not copied, as the folder is large: name it in link")
            if self.keep_failed is not None:
                call.remark(_keep(call, job.folder, self.keep_failed))
        return call

    def _run(self, job: Job, given: Rendered) -> Call:
        call = Call(given)
        with contextlib.ExitStack() as stack:
            streams = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
            stdin, stdout, stderr = streams
            stdin.write(given.stdin)
            stdin.seek(0)
            limits = OutputLimits(stdout, stderr, self.reader, job.folder)
            status = job.run(given.words, streams, self.timeout, limits.are_exceeded)
            is_too_much = limits.are_exceeded(running=False)
            call.texts[""], call.stderr = end_of(stdout), end_of(stderr)
            for name in self.reader.files:
                if (path := output_path(job.folder, name)).is_file():
                    call.texts[name] = end_of(stack.enter_context(path.open("rb")))
        if job.cancelled:
            call.fail("ended with the run", Terminated)
        elif is_too_much:
            call.fail(f"too much output ({limits.excess})", UnreadableOutput)
        elif status is None:
            call.fail(f"timed out after {self.timeout:g} s")
        elif status:
            call.exited(status)
        else:
            call.read(self.reader, self.roles)
        return call


def _usable_folder(root: Path, name: str | os.PathLike[str]) -> Path:
    path = root / Path(name).expanduser()
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(
            f"failed calls cannot be kept in {path}: {nearest} is not a writable folder"
        )
    return path


def _keep(call: Call, scratch: Path, home: Path) -> str:
    """Move a call's folder to `home` with its streams as files, and return a remark on it."""
    streams = {"stdin": call.given.stdin, "stdout": call.texts[""].encode()}
    try:
        for name, data in (streams | {"stderr": call.stderr.encode()}).items():
            if data:
                (scratch / f"fepsa-{name}.txt").write_bytes(data)
        home.mkdir(parents=True, exist_ok=True)
        return f"its folder is {shutil.move(scratch, home)}"
    except OSError as error:
        return f"its folder could not be kept ({error.strerror or error})"
