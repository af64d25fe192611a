"""Deciding whether a failed call is retried, is recorded as a failed point, or ends the run."""

import contextlib
import operator
import time

from fepsa.evaluation.gateway import Gateway, Round
from fepsa.optimize.settings import Settings
from fepsa.problem.outputs import OutputError, Reading, Terminated, UnreadableOutput

SHUTDOWN_LAG = 1.0  # seconds by which a batch system's signal may reach us after our simulators
MAX_UNREAD = 8  # unreadable outputs before any good one, after which the run ends
MAX_SKIPPED = 50  # the same for on_error="skip": 99% sure to hit a working tenth of the space

_ERROR = operator.attrgetter("error")


class Faults:
    """Passes the workers' readings to the gateway, except those that are to be retried."""

    def __init__(self, gateway: Gateway, settings: Settings) -> None:
        self._gateway, self._retries = gateway, settings.retries
        self._skipping = settings.on_error == "skip"
        self._patience = MAX_SKIPPED if self._skipping else MAX_UNREAD
        self._attempts: dict[tuple[Round, int], int] = {}
        self._unread: list[tuple[Round, int, BaseException]] = []
        self._errors: list[tuple[Round, int, BaseException]] = []
        self._shutdown_until = 0.0
        self.troubled = False  # until a call raises or is retried, the driver skips its checks

    def deliver(self, batch: Round, places: list[int], readings: list[Reading]) -> list[int]:
        """Take finished calls, and return the batch positions of those to retry."""
        again = []
        if self._retries or any(map(_ERROR, readings)):
            self.troubled = True
            final = {p: r for p, r in zip(places, readings) if self._is_final(batch, p, r)}
            again = [place for place in places if (batch, place) in self._attempts]
            places, readings = list(final), list(final.values())
        try:
            self._gateway.deliver(batch, places, readings)
        except OutputError as error:
            self.troubled = True
            self._errors.append((batch, places[0], error))
        return [] if self._errors else again

    @property
    def raised(self) -> bool:
        """Whether a call has raised an error that ends the run."""
        return bool(self._errors)

    @property
    def fatal(self) -> bool:
        """Whether the run must end, because of an error or of too many unreadable outputs."""
        unreadable = len(self._unread) >= self._patience and self._gateway.record.shape is None
        return self.raised or unreadable

    def raise_if_fatal(self) -> None:
        """Raise the error of the earliest failed point, with a note that names the point."""
        if not self.fatal:
            return
        batch, place, error = min(self._errors or self._unread[:1], key=lambda fault: fault[1])
        if not self._errors:
            advice = "" if self._skipping else ", or let on_error='skip' search for longer"
            error = UnreadableOutput(
                f"none of the first {len(self._unread)} calls could be read. The first gave {error}"
                f"\nIf the program merely fails at these points, start where it works{advice}."
            )
        x, named = batch.x[place].copy(), self._gateway.record.named
        error.add_note(f"While evaluating {named.labelled(x) if named else f'x = {x.tolist()}'}")
        with contextlib.suppress(AttributeError):  # a frozen exception takes no attribute
            error.x = x  # type: ignore[attr-defined]
            if named:
                error.params = named.params(x)  # type: ignore[attr-defined]
        raise error

    def await_shutdown(self) -> None:
        """Wait before retrying a call that was killed, in case this process is killed next."""
        time.sleep(max(self._shutdown_until - time.monotonic(), 0.0))

    def _is_final(self, batch: Round, place: int, reading: Reading) -> bool:
        error = reading.error
        terminated, unread = isinstance(error, Terminated), isinstance(error, UnreadableOutput)
        malformed = isinstance(error, OutputError) and not unread
        attempts = self._attempts.pop((batch, place), 0)
        if reading.failed and not malformed and attempts < max(self._retries, terminated):
            self._attempts[batch, place] = attempts + 1
            if terminated:
                self._shutdown_until = time.monotonic() + SHUTDOWN_LAG
            return False
        if error is None or terminated:
            return True
        if unread:
            if self._gateway.record.shape is None:
                self._unread.append((batch, place, error))
        elif malformed or not self._skipping:
            self._errors.append((batch, place, error))
            return reading.outputs is not None  # keep named outputs, even incomplete ones
        return True
