"""Reassessing stored evaluations after the objective, the limits or the bounds have changed.

A call's named outputs stay valid. Its f, g and h depend on the outputs' roles (which are
objectives, and which have limits), so they are recomputed.
"""

from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.problem.outputs import OutputError, Reading
from fepsa.problem.roles import Roles
from fepsa.programs.outputs import LIMITS

Identity = dict[str, Any]
"""The part of a header that is under "problem"."""

RESTATED = ("roles", "objectives", "maximize", "closed", "lower", "upper")


def without_roles(identity: Identity) -> Identity:
    """The part of a problem's identity that must not change for outputs to be reassessed."""
    rest = {key: value for key, value in identity.items() if key not in RESTATED}
    if rest.get("program"):
        rest["program"] = {"command": rest["program"]["command"]}
    if rest.get("fingerprint"):
        rest["fingerprint"] = program_without_roles(rest["fingerprint"])
    return rest | {"number of variables": len(identity["lower"])}


def program_without_roles(fingerprint: dict[str, Any]) -> dict[str, Any]:
    """A program's fingerprint that says where each output is found, but not what it means."""
    outputs = [
        {key: value for key, value in output.items() if key not in ("kind", *LIMITS)}
        for output in fingerprint["outputs"]
    ]
    return fingerprint | {"outputs": outputs, "maximize": None, "roles": None}


def within_bounds(identity: Identity, x: list[Array]) -> Array:
    """Which of the points lie within the problem's bounds."""
    lower, upper = (np.array(identity[key], dtype=float) for key in ("lower", "upper"))
    points = np.reshape(x, (len(x), len(lower)))
    return np.all((points >= lower) & (points <= upper), axis=1)


class Restatement:
    """The change from an old statement of a problem to a new one.

    Attributes
    ----------
    changes : list of str
        What differs, among "objective", "limits" and "bounds".
    """

    def __init__(self, old: Identity, new: Identity) -> None:
        self.old, self.new = (Roles.restored(one.get("roles")) for one in (old, new))
        self._separate = bool(old.get("nonlinear"))
        # A program's outputs are known by where they are found, so they may be renamed.
        self._names = dict(zip(self.old.declared, self.new.declared))
        # An earlier release stored no roles, but an equal fingerprint implies equal roles.
        before = self.old or (self.new if old.get("program") else self.old)
        objectives = tuple(map(self._renamed, before.objectives))
        limits = tuple(limit._replace(name=self._renamed(limit.name)) for limit in before.limits)
        differs = {
            "objective": (objectives, before.maximize, before.squares)
            != (self.new.objectives, self.new.maximize, self.new.squares),
            "limits": limits != self.new.limits or old["closed"] != new["closed"],
            "bounds": (old["lower"], old["upper"]) != (new["lower"], new["upper"]),
        }
        self.changes = [word for word, changed in differs.items() if changed and self.new]

    def judge_all(self, points: list[Any]) -> list[Any]:
        """Recompute f, g and h under the new roles. Drop successes that have no named outputs."""
        if not self.new or self.old == self.new:
            return points
        pairs = ((point, self._judge(point.reading)) for point in points)
        return [point._replace(reading=reading) for point, reading in pairs if reading]

    def complete(self, points: list[Any]) -> list[Any]:
        """The reassessed points that have every output that the new roles need."""
        return [point for point in points if not self._lack(point.reading)]

    def obstacle(self, points: list[Any]) -> str:
        """Why no point can be reassessed, or "" if at least one can."""
        reason = ""
        for reading in (point.reading for point in points) if self.changes else ():
            if reading.outputs is not None or not reading.failed:
                if (judged := self._judge(reading)) and not self._lack(judged):
                    return ""
                reason = str(self._lack(judged)) if judged else "it holds no outputs by name"
        return reason

    def _lack(self, reading: Reading) -> OutputError | None:
        if reading.outputs is None or not reading.failed:
            return None
        return self.new.lacks(reading.outputs)

    def _judge(self, reading: Reading) -> Reading | None:
        if reading.outputs is None:
            stale = {"objective", "limits"}.intersection(self.changes) and not reading.failed
            return None if stale else reading
        outputs = {self._renamed(name): value for name, value in reading.outputs.items()}
        own = self.old.judge(reading.outputs)
        judged = self.new.judge(outputs, "" if own.error else reading.note)
        if not self._separate:
            return judged
        # The entries of the separate constraints follow those of the outputs, in g and in h.
        return judged.extended(reading.g[len(own.g) :], reading.h[len(own.h) :])

    def _renamed(self, name: str) -> str:
        return self._names.get(name, name)
