"""What a result says of noise."""

from collections.abc import Mapping
from typing import Any

from fepsa.base.confidence import CONFIDENCE
from fepsa.base.evidence import Evidence
from fepsa.evaluation.history import Record
from fepsa.optimize.noise.scatter import looks_noisy

UNSHOWN = f"x is not shown to be feasible with {CONFIDENCE:.0%} confidence."
# Such a run never repeats a call, so it cannot tell noise from a function that is merely rough.
SCATTERED = (
    "The outputs scatter between nearly equal points, so x may be just a lucky one. "
    "Try noise=True if a second call at x gives other values."
)


def estimated_fields(record: Record) -> dict[str, Any]:
    """The fields of a noisy run's answer."""
    estimate, (fun, maxcv) = record.estimate(), record.summary(record.answer)
    g, h = slice(1, 1 + record.m), slice(1 + record.m, None)
    return {
        "fun": fun,
        "g": estimate.means[g],
        "h": estimate.means[h],
        "maxcv": maxcv,
        "feasible": estimate.is_feasible(record.feasibility),
        "fun_stderr": float(estimate.errors[0]),
        "g_stderr": estimate.errors[g],
        "h_stderr": estimate.errors[h],
        "noise": estimate.noise,
        "draws": estimate.draws,
        "confidence": CONFIDENCE,
    }


def remark_on_noise(result: Mapping[str, Any], evidence: Evidence | None) -> str:
    """What a noisy run's outputs rest on; for another run, whether it should have been one."""
    if "draws" not in result:
        probed = evidence.scattered if evidence else None
        return SCATTERED * (looks_noisy(result["history"]) if probed is None else probed)
    if result["draws"] == 1:
        return "The outputs are a single draw, which may be a lucky one."
    constrained = result["feasible"] and len(result["noise"]) > 1
    claim = f", and show it feasible with {CONFIDENCE:.0%} confidence" * constrained
    return f"The outputs are means of {result['draws']} fresh draws at x{claim}."
