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
    """A black box that lives in another program. Pass it as `fun`.

    Each call runs the command, without a shell, in a scratch folder with its own copies of the
    files in `folder`. The point arrives through placeholders such as ``{{width}}``; without any,
    the last argument is the path of a file with the coordinates on one line. A non-zero exit,
    unreadable output or a timeout is a failed point, and the end of what the program wrote is
    kept in ``result.history.notes``.

    Parameters
    ----------
    command : str or sequence of str
        The program and its arguments, which may hold placeholders.
    outputs : sequence, or dict by name
        For each output its kind: "objective" (several are for `fepsa.pareto`), "open" or "closed"
        (``<= 0``), "equality" or "ignored". NOMAD's OBJ, PB, CSTR, EB and NOTHING are understood.
        Or a dict with any of ``kind``, ``direction``, ``pattern``, ``key``, ``file``, ``at_most``,
        ``at_least``, ``equals``.
    timeout : float, optional
        Seconds after which the program and all that it started are ended.
    maximize : bool, or one for each objective
        Negate the objectives that state no ``direction`` of their own.
    folder : path, optional
        What relative paths refer to; the current folder by default.
    names : sequence of str, optional
        What placeholders call the variables, in the order of x. With ``variables=``, a choice
        is written as its number or its text.
    templates : paths, or dict of paths by the name to write, optional
        Files that are written into each call's folder with their placeholders filled.
    stdin : path, optional
        The template of the standard input.
    copy, link : paths or glob patterns, optional
        Further files and folders for each call. Links are shared, and so only for reading.
    keep_failed : path, optional
        A folder to which the folders of failed calls are moved.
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
        """How many of its outputs are objectives."""
        return len(self.roles.objectives)

    @property
    def maximize(self) -> bool | list[bool]:
        """Whether the objective is negated; of several, a list."""
        return list(self.roles.maximize) if self.objectives > 1 else self.roles.maximize[0]

    @maximize.setter
    def maximize(self, flags: bool | Sequence[bool]) -> None:
        self.roles = self.reader.roles(flags)

    def __call__(self, x: Any) -> Reading:
        """Run it at one point. The reading has its ``outputs``, and f, g, h as ``values``."""
        return self.call(x).reading

    def call(self, x: Any) -> Call:
        """Run it at one point, and keep all that ``fepsa check`` shows."""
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
            except OSError as error:  # a missing program or a full disk says nothing of the point
                raise OutputError(self._command.explain(error)) from None
            finally:
                _RUNNING.pop(job, None)
            if use.is_valid or isinstance(call.reading.error, Terminated):
                return call

    def identity(self) -> dict[str, list[str]]:
        """What a journal of version 1 remembers: the words without their folders, and the kinds."""
        return {"command": [Path(word).name for word in self.command], "outputs": self.outputs}

    def fingerprint(self) -> dict[str, Any]:
        """All that makes it another problem, as JSON. It stays when the project moves as a whole.

        Scripts count by their paths alone, so that they can be mended.
        """
        return {
            "command": self._command.portable(),
            "outputs": [output.describe() for output in self.reader.declared],
            "maximize": self.maximize,
            "files": self._folder.fingerprint(),
            **self.inputs.fingerprint(),
        }

    def end_running(self) -> None:
        """End the calls that other threads wait for. Ctrl-C does not reach their sessions."""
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
            f"failed calls cannot be kept in {path}: {nearest} is no folder to write in"
        )
    return path


def _keep(call: Call, scratch: Path, home: Path) -> str:
    """Move a call's folder, with its streams as files, and say where it is."""
    streams = {"stdin": call.given.stdin, "stdout": call.texts[""].encode()}
    try:
        for name, data in (streams | {"stderr": call.stderr.encode()}).items():
            if data:
                (scratch / f"fepsa-{name}.txt").write_bytes(data)
        home.mkdir(parents=True, exist_ok=True)
        return f"its folder is {shutil.move(scratch, home)}"
    except OSError as error:
        return f"its folder could not be kept ({error.strerror or error})"
