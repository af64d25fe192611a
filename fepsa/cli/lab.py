"""``fepsa ask`` and ``fepsa tell``, for evaluations by hand. See docs/how-to/ask-tell.md."""

import contextlib
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from fepsa.base.errors import TargetSignWarning, about, whole
from fepsa.base.trials import Array
from fepsa.cli import report
from fepsa.cli.arguments import Exit
from fepsa.cli.worksheet import Row, Worksheet
from fepsa.display.text import printable
from fepsa.evaluation.journal_format import Entry
from fepsa.files.problem_file import read_problem_file
from fepsa.optimize.optimizer import CALLERS_BUSINESS
from fepsa.optimize.session import session_for
from fepsa.optimize.settings import read_arguments
from fepsa.optimize.told_points import as_recorded, match, shifts
from fepsa.optimize.user_worker import Told, UserWorker, agree
from fepsa.problem.named import labelled
from fepsa.problem.outputs import Reading

LISTED = 12  # ids in a message


def ask(arguments: Namespace) -> int:
    """``fepsa ask``. Everything except the table goes to standard error."""
    count = None if arguments.n is None else whole("-n", arguments.n)
    path = arguments.output and Path(arguments.output)
    if path and path.exists():
        raise FileExistsError(f"{path} exists, and may hold results; give -o a new name")
    if path and not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    with _opened(arguments) as (worker, sheet):
        earlier, numbers = list(worker.pending), worker.ask(count)
        pending = worker.pending
        text = sheet.text({number: pending[number] for number in numbers})
        if not path:
            sys.stdout.write(text)
        elif numbers:
            path.write_text(text, encoding="utf-8-sig")  # the mark tells Excel that it is UTF-8
        said = [f"Wrote {_points(numbers)}{f' to {path}' * bool(path)}."] if numbers else []
        if len(numbers) < (count or 0) and not worker.done:
            full = worker.session.scheduler.spent >= worker.session.gateway.limits.max_evals
            said.append(f"{'max_evals leaves room for' if full else 'The method has'} no more.")
        if count and earlier:
            said.append(f"Pending from before: {_points(earlier)}.")
        if worker.done:
            said.append(f"The run has ended. {worker.session.result().message}")
        print(printable(" ".join(said)), file=sys.stderr)
    return Exit.FEASIBLE


def tell(arguments: Namespace) -> int:
    """``fepsa tell``. Without a table or a point to drop, it shows the state of the run."""
    with _opened(arguments) as (worker, sheet):
        rows = sheet.read(Path(arguments.table)) if arguments.table else []
        filled = [row for row in rows if row.outputs is not None]
        told = _Check(worker).new_results(arguments.table, filled)
        for number in (dropped := arguments.drop or []):
            if not 0 < number <= worker.last:
                raise ValueError(f"--drop: no point has the id {number}")
            if number in worker.told or any(number == one.number for one in told):
                raise ValueError(f"--drop: point {number} has a result")
        dropped = sorted(worker.pending.keys() & dropped)
        if told:
            worker.tell(told)
        if dropped:
            worker.drop(dropped)
        said = [_taken(told, len(filled), len(rows))] if rows else []
        said += [f"Dropped {_points(dropped)}."] if dropped else []
        said.append(
            f"Pending: {_points(worker.pending)}." if worker.pending else "None is pending."
        )
        print(" ".join(said))
        result, problem = worker.session.result(), worker.session.problem
        if result.nfev:
            result.update(names=problem.variables.names, method=worker.session.settings.method)
            result.setdefault("maximize", problem.maximize[0])
            print(f"\n{report.as_text(result)}")
    return Exit.FEASIBLE


class _Check:
    """Classifies a table's rows as already told, results of pending points, or added points."""

    def __init__(self, worker: UserWorker) -> None:
        self._worker, self._problem = worker, worker.session.problem
        self._pending, self._earlier = worker.pending, dict(worker.told)  # not yet matched to a row
        self._lines: dict[int, int] = {}
        self._seen: dict[bytes, Reading] = {}

    def new_results(self, path: str, rows: list[Row]) -> list[Told]:
        """The results that the run does not have yet. A bad row raises an error."""
        told = []
        for row in sorted(rows, key=lambda row: not row.number):
            with about(prefix=f"{path}, line {row.line}"):
                reading = self._worker.session.box.completed(row.x, row.outputs)
                if new := (self._by_id if row.number else self._by_place)(row, reading):
                    if self._worker.done:
                        raise ValueError("the run has ended; raise max_evals to take this result")
                    told.append(new)
        return told

    def _by_id(self, row: Row, reading: Reading) -> Told | None:
        number, own = row.number, "for a point of your own, leave the id empty"
        if (line := self._lines.setdefault(number, row.line)) != row.line:
            raise ValueError(f"the id {number} is in line {line} too; {own}")
        if number > self._worker.last:
            raise ValueError(f"no point has the id {number}; {own}")
        entry = self._earlier.pop(number, None)
        if (asked := entry.x if entry else self._pending.pop(number, None)) is None:
            return self._by_place(row, reading)  # a dropped point whose result arrived anyway
        same = np.array_equal(row.x, asked)  # valid even if now outside the bounds
        if not same and shifts(self._problem, row.x, asked[None])[0] == np.inf:
            raise ValueError(
                f"point {number} is {self._shown(asked)}, not {self._shown(row.x)}; {own}"
            )
        if entry and not self._is_same(entry, reading):
            values = ", ".join(f"{k} = {v:.10g}" for k, v in (entry.reading.outputs or {}).items())
            raise ValueError(f"point {number} was told before, with {values}")
        return None if entry else Told(number, as_recorded(self._problem, row.x, asked), reading)

    def _by_place(self, row: Row, reading: Reading) -> Told | None:
        equal = {n: one.x for n, one in self._earlier.items() if self._is_same(one, reading)}
        if number := self._find(row.x, equal):
            del self._earlier[number]
        elif number := self._find(row.x, self._pending):
            return Told(
                number, as_recorded(self._problem, row.x, self._pending.pop(number)), reading
            )
        elif self._worker.is_new(x := as_recorded(self._problem, row.x), reading, self._seen):
            return Told(0, x, reading)
        return None

    def _find(self, x: Array, points: dict[int, Array]) -> int:
        """The number of the point that x is a rounding of, or 0."""
        place = match(self._problem, x[None], np.array([*points.values()]))[0] if points else None
        return 0 if place is None else list(points)[place]

    def _is_same(self, entry: Entry, reading: Reading) -> bool:
        """Outputs are compared, and not f and g, since the limits may have changed."""
        then, now = entry.reading.outputs or {}, reading.outputs or {}
        names = [name for name in self._problem.roles.names if name in then]
        same = agree([then[name] for name in names], [now[name] for name in names])
        return same if names else entry.reading.failed and reading.failed

    def _shown(self, x: Array) -> str:
        variables = self._problem.variables
        pairs = report.point_pairs(variables.names, labelled(variables.named, x))
        return f"({', '.join(f'{name} = {value}' for name, value in pairs)})"


@contextlib.contextmanager
def _opened(arguments: Namespace) -> Iterator[tuple[UserWorker, Worksheet]]:
    """Open the run of a problem file, resumed from its journal."""
    file = read_problem_file(path := Path(arguments.file), needs_command=False)
    sheet = Worksheet(file.problem, file.outputs)
    warnings.simplefilter("ignore", TargetSignWarning)  # a file has the objective's own sign
    unused = (*CALLERS_BUSINESS, "max_time")
    keywords = {key: value for key, value in file.keywords.items() if key not in unused}
    keywords["journal"] = arguments.journal or keywords.get("journal", path.with_suffix(".jsonl"))
    session = session_for(*read_arguments(file.problem, keywords | {"progress": False}, None))
    with contextlib.closing(UserWorker(session)) as worker:
        yield worker, sheet


def _taken(told: list[Told], filled: int, rows: int) -> str:
    counts = {
        "failed": sum(one.reading.failed for one in told),
        "of your own": sum(not one.number for one in told),
    }
    among = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    others = {"Told before": filled - len(told), "Not filled in": rows - filled}
    return " ".join(
        [f"Took {len(told)} result{'s' * (len(told) != 1)}{f' ({among})' * bool(among)}."]
        + [f"{words}: {count} row{'s' * (count > 1)}." for words, count in others.items() if count]
    )


def _points(numbers: Collection[int]) -> str:
    listed = ", ".join(map(str, list(numbers)[:LISTED])) + ", ..." * (len(numbers) > LISTED)
    return f"point {listed}" if len(numbers) == 1 else f"{len(numbers)} points (ids {listed})"
