"""`Optimizer`: the ask-and-tell interface, in which the user calls the function."""

from collections.abc import Iterable, Sequence
from typing import Any, NoReturn, Unpack

import numpy as np

from fepsa.base.errors import about, whole
from fepsa.base.trials import Array
from fepsa.goals.result import Result
from fepsa.optimize.keywords import MethodLike, RunKeywords, showing
from fepsa.optimize.session import session_for
from fepsa.optimize.settings import read_arguments
from fepsa.optimize.told_points import as_recorded, match, shown
from fepsa.optimize.user_worker import Told, UserWorker
from fepsa.problem.outputs import Reading
from fepsa.problem.statement import Problem

CALLERS_BUSINESS = ("workers", "timeout", "retries", "on_error", "vectorized", "asynchronous")


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell the outputs.

    ``ask()`` gives the same points that `minimize` would evaluate, or `pareto` if there are several
    objectives. Points are a ``(k, n)`` array, or with ``variables=`` a list of dicts. With a
    ``journal``, the run and its pending points survive the process. An invalid call, or a journal
    that cannot be written, raises an error and changes nothing.

    Parameters
    ----------
    x0 : array_like, dict or Problem, optional
    objectives : int, optional
        With more than one objective, the result is a `Front`.
    method, **keywords
        As for `minimize`, except the keywords on calling the function, such as `workers`.

    Examples
    --------
    >>> optimizer = fepsa.Optimizer([1.0, 2.0], max_evals=10, seed=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell(points, [x @ x for x in points])
    >>> optimizer.result().nfev
    10
    """

    @showing(RunKeywords)
    def __init__(
        self,
        x0: Any = None,
        *,
        method: MethodLike = "fepsa",
        objectives: int | None = None,
        **keywords: Unpack[RunKeywords],
    ) -> None:
        for name in CALLERS_BUSINESS:
            if name in keywords:
                raise TypeError(
                    f"{name} has no meaning here: with ask and tell, you make the calls"
                )
        problem, x0 = (x0, None) if isinstance(x0, Problem) else (None, x0)
        stated = {"method": method, "objectives": objectives, **keywords}
        session = self._session = session_for(*read_arguments(problem, stated, x0))
        self._worker, self._problem = UserWorker(session), session.problem

    @property
    def done(self) -> bool:
        """Whether the run has ended. No point is pending then."""
        return self._worker.done

    @property
    def pending(self) -> Any:
        """The points that `ask` has given and that are neither told nor dropped, oldest first."""
        return self._as_given(self._worker.pending.values())

    def ask(self, count: int | None = None) -> Any:
        """Get points to evaluate.

        Parameters
        ----------
        count : int, optional
            The number of new points, whatever is pending. Fewer come only at the end of the run.
            By default the pending points are returned again, or the next batch if there are none.

        Returns
        -------
        ndarray of shape (k, n), or list of dict

        Examples
        --------
        >>> fepsa.Optimizer(bounds=[(0, 1)] * 2).ask(3).shape
        (3, 2)
        """
        self._need_a_run()
        numbers = self._worker.ask(None if count is None else whole("count", count))
        return self._as_given(map(self._worker.pending.__getitem__, numbers))

    def tell(self, points: Any, outputs: Sequence[Any]) -> None:
        """Report the outputs of any of the pending points, in any order.

        Parameters
        ----------
        points : array_like or list of dict
            Points from `ask`. A point may have been rounded, and is then recorded as rounded.
        outputs : sequence
            For each point, what the function of `minimize` would return. None marks a failure.

        Examples
        --------
        >>> optimizer = fepsa.Optimizer(bounds=[(0, 1)] * 2)
        >>> optimizer.tell(optimizer.ask(3)[:2], [4.0, 2.5])
        >>> len(optimizer.pending), optimizer.result().fun
        (1, 2.5)
        """
        if len(x := self._read("tell", points, outputs)):
            asked = self._find("tell", x).items()
            with about(prefix="tell"):
                x = [as_recorded(self._problem, own, one) for own, (_, one) in zip(x, asked)]
            readings = map(self._session.box.completed, x, outputs)
            self._worker.tell(list(map(Told, (number for number, _ in asked), x, readings)))

    def add(self, points: Any, outputs: Sequence[Any]) -> None:
        """Report the outputs of points that did not come from `ask`. They count as evaluations.

        Parameters
        ----------
        points, outputs
            As for `tell`. Without ``noise``, a point that already has the same outputs is skipped.

        Examples
        --------
        >>> optimizer = fepsa.Optimizer(bounds=[(0, 1)] * 2)
        >>> optimizer.add([[0.2, 0.4]], [1.5])
        >>> optimizer.result().x
        array([0.2, 0.4])
        """
        given, worker, seen = (
            self._read("add", points, outputs),
            self._worker,
            dict[bytes, Reading](),
        )
        pending, told = {x.tobytes(): number for number, x in worker.pending.items()}, []
        with about(prefix="add"):
            for point, output in zip(given, outputs):
                x = as_recorded(self._problem, point)
                if worker.is_new(x, reading := self._session.box.completed(x, output), seen):
                    told.append(Told(pending.pop(x.tobytes(), 0), x, reading))
        if told:
            self._need_a_run()
            worker.tell(told)

    def drop(self, points: Any) -> None:
        """Withdraw pending points, at no cost to the budget.

        Parameters
        ----------
        points : array_like or list of dict
            Points from `ask` that will not be evaluated. For a failed point, `tell` None instead.

        Examples
        --------
        >>> optimizer = fepsa.Optimizer(bounds=[(0, 1)] * 2)
        >>> optimizer.drop(optimizer.ask(3)[:1])
        >>> len(optimizer.pending)
        2
        """
        if len(x := self._read("drop", points)):
            self._worker.drop(list(self._find("drop", x)))

    def result(self) -> Result:
        """The `Result` or `Front`, at the end of the run or so far."""
        return self._session.result()

    def close(self) -> None:
        """End the run early and release its journal, which keeps the pending points."""
        self._worker.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "an Optimizer cannot be pickled or copied. Give it journal=, and make it again with "
            "the same arguments: it goes on where it was, with the same points pending"
        )

    def _need_a_run(self) -> None:
        if self.done:
            raise RuntimeError("the run has ended; see done and result()")

    def _as_given(self, points: Iterable[Array]) -> Any:
        x, named = np.reshape(list(points), (-1, self._problem.n)), self._problem.variables.named
        return list(map(named.params, x)) if named else x

    def _read(self, call: str, points: Any, outputs: Sequence[Any] | None = None) -> Any:
        n, named = self._problem.n, self._problem.variables.named
        x = named.vectors(points, call) if named else np.array(points, dtype=float, ndmin=2)
        if x.size and x.shape[1:] != (n,):
            raise ValueError(f"{call} needs points of shape (k, {n}), got {x.shape}")
        if outputs is not None and len(outputs) != x.size // n:
            raise ValueError(f"{call} got {x.size // n} points but {len(outputs)} outputs")
        return x.reshape(-1, n)

    def _find(self, call: str, x: Array) -> dict[int, Array]:
        """The pending points that match the rows of x, by their numbers."""
        self._worker.hand_out_ready()
        self._need_a_run()
        numbers = list(pending := self._worker.pending)
        asked = np.reshape(list(pending.values()), (-1, self._problem.n))
        found = {}
        for point, place in zip(x, match(self._problem, x, asked)):
            if place is None:
                raise ValueError(
                    f"{call} got {shown(self._problem, point)}, which is not one of ask's points "
                    "that are pending" + "; give a point of your own to add" * (call == "tell")
                )
            found[numbers[place]] = asked[place]
        return found
