"""Detecting mistakes in a plan's search that would otherwise hang the run or skip a solver."""

from fepsa.engine.orders import Steps, T
from fepsa.evaluation.history import Record

MAX_FUTILE = 2000  # consecutive calls without a new point; a stalled method stops itself sooner


class Guard:
    """Checks the calls of `advance` on the solvers that one plan has started."""

    def __init__(self, plan: str, record: Record) -> None:
        self._plan, self._record = plan, record
        self.unstarted: set[object] = set()  # a token for each call whose steps have not begun
        self._futile = self._size = 0

    def expect(self, steps: Steps[T]) -> Steps[T]:
        """Wrap the steps of one call, so that `check` can tell whether they were run."""
        self._futile = self._futile + 1 if self._record.size == self._size else 0
        self._size = self._record.size
        if self._futile > MAX_FUTILE:
            self.check()
            raise RuntimeError(
                f"{self._plan}.search has advanced its solvers {MAX_FUTILE} times without a new "
                "point; end its loop once a solver's status is not None"
            )
        self.unstarted.add(token := object())
        return self._begin(steps, token)

    def check(self) -> None:
        """Raise if `advance` was called, and its steps were never run."""
        if self.unstarted:
            raise TypeError(
                f"{self._plan}.search called advance without running it; write "
                "'yield from solver.advance(...)', or 'yield from self.together(...)'"
            )

    def _begin(self, steps: Steps[T], token: object) -> Steps[T]:
        self.unstarted.discard(token)
        return (yield from steps)
