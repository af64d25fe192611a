"""`Optimizer`: the same run, with the user calling the function."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from fepsa.base.status import Status
from fepsa.evaluation.cache import keys_of
from fepsa.evaluation.gateway import Round
from fepsa.evaluation.journal_format import JournalError
from fepsa.goals.result import Result
from fepsa.optimize.keywords import MethodLike, RunKeywords, showing
from fepsa.optimize.session import session_for
from fepsa.optimize.settings import read_arguments
from fepsa.problem.statement import Problem

CALLERS_BUSINESS = ("workers", "timeout", "retries", "on_error", "vectorized", "asynchronous")


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell the outputs.

    It asks for the very points that `minimize` would evaluate. With several ``objectives`` they
    are those of `pareto`, and the result is a `Front`.

    Parameters
    ----------
    x0 : array_like, dict or Problem, optional
    method, objectives, **keywords
        Those of `minimize`, but for the ones about calling the function.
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
        self._rounds, self._named = session.rounds(), session.problem.variables.named
        self._round: Round | None = None
        self._advance()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._round is None

    def ask(self) -> Any:
        """The points that wait for their outputs. Asking again gives the same.

        They are a ``(k, n)`` array, or with ``variables=`` a list of dicts.
        """
        batch = self._current()
        x = batch.x[batch.waiting()]
        return list(map(self._named.params, x)) if self._named else x

    def tell(self, points: Any, outputs: Sequence[Any]) -> None:
        """Give one output, as `fun` would return it, for each of the points from `ask`.

        Their order is free. A wrong call, or a journal that cannot be written, raises and changes
        nothing.
        """
        batch, named = self._current(), self._named
        x = named.vectors(points, "tell") if named else np.array(points, dtype=float, ndmin=2)
        waiting = batch.waiting()
        expected = (len(waiting), batch.x.shape[1])
        if x.shape != expected:
            raise ValueError(f"tell needs the points from ask, of shape {expected}, got {x.shape}")
        if len(outputs) != len(x):
            raise ValueError(f"tell got {len(x)} points but {len(outputs)} outputs")
        free: dict[bytes, list[int]] = {}
        for place in reversed(waiting):
            free.setdefault(batch.keys[place], []).append(place)
        places = []
        for point, key in zip(x, keys_of(x)):
            if not free.get(key):
                shown = named.labelled(point) if named else point.tolist()
                raise ValueError(f"tell got {shown}, which is not one of ask's points")
            places.append(free[key].pop())
        readings = [self._session.box.completed(*pair) for pair in zip(x, outputs)]
        try:
            self._session.gateway.deliver(batch, places, readings)
        except (OSError, JournalError) as error:  # not written, so not told
            for place in places:
                batch.readings[place] = None
            error.result = self.result()  # type: ignore[union-attr]
            raise
        self._advance()

    def result(self) -> Result:
        """The result, at the end or so far."""
        return self._session.result()

    def close(self) -> None:
        """End the run early, and release its journal."""
        if not self.done:
            self._round = None
            self._session.finish(Status.INTERRUPTED)

    def _current(self) -> Round:
        if self._round is None:
            raise RuntimeError("the run has ended; see done and result()")
        return self._round

    def _advance(self) -> None:
        self._round = None
        try:
            for [batch] in self._rounds:
                for place in batch.waiting():
                    if reading := self._session.box.barred(batch.x[place]):
                        self._session.gateway.deliver(batch, [place], [reading])
                if batch.waiting():
                    self._round = batch
                    break
        except BaseException:
            self._session.finish(Status.ERROR)
            raise
        if not self.done:
            self._session.progress.show()
