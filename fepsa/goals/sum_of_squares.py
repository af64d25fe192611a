"""What a least-squares fit adds to a result: standard errors and undetermined parameters."""

import math

import numpy as np

from fepsa.base.evidence import Evidence
from fepsa.evaluation.history import Record
from fepsa.goals.report import listed, point_at
from fepsa.goals.result import Result
from fepsa.problem.statement import Problem

NO_JACOBIAN = "There are no standard errors, since x is not shown to be a smooth minimum."
NO_FREEDOM = "There are no standard errors, since the residuals do not outnumber the parameters."


def prefer_probed(result: Result, record: Record, evidence: Evidence | None) -> None:
    """Among equally good fits, answer with the one whose standard errors are known.

    A restart may find a sum that is lower only by rounding, as by exchanging two terms of a model.
    """
    if evidence and evidence.covariance and not evidence.describes(result.x):
        result.update(point_at(record, evidence.covariance.row))


def describe_fit(result: Result, problem: Problem, evidence: Evidence | None) -> None:
    """Add the fields that `fepsa.least_squares` describes, and explain any that are missing."""
    names = problem.variables.names
    result.residuals = np.atleast_1d(result.outputs.get(problem.roles.squared, math.nan))
    cov, undetermined, remarks = np.full((len(names), len(names)), math.nan), [], []
    found = evidence.covariance if evidence and evidence.describes(result.x) else None
    if found is None:
        remarks += [] if math.isnan(result.fun) else [NO_JACOBIAN]
    else:
        if (freedom := result.residuals.size - found.rank) > 0:
            known = (found.unscaled.diagonal() > 0) & ~found.undetermined
            cov = np.where(np.outer(known, known), result.fun / freedom * found.unscaled, math.nan)
        else:
            remarks.append(NO_FREEDOM)
        cov[found.undetermined, found.undetermined] = math.inf
        undetermined = [name for name, free in zip(names, found.undetermined) if free]
    if len(undetermined) > 1:
        remarks.append(f"The data cannot separate these parameters: {listed(undetermined)}.")
    elif undetermined:
        remarks.append(f"The data do not determine {undetermined[0]}.")
    result.update(cov=cov, stderr=np.sqrt(cov.diagonal()), undetermined=undetermined)
    result.message = " ".join([result.get("message", ""), *remarks]).strip()
