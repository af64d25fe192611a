"""The result of a run, from its journal alone."""

import os

import numpy as np

from fepsa.base.status import Status
from fepsa.evaluation.header import feasibility_of, named_of
from fepsa.evaluation.history import Record
from fepsa.evaluation.journal_format import read_journal, usable
from fepsa.evaluation.known import merged
from fepsa.goals.front_report import Labels, conclude_front
from fepsa.goals.leaders import Leaders
from fepsa.goals.report import best_point, conclude
from fepsa.goals.result import Result
from fepsa.problem.roles import Roles
from fepsa.tools.direct.violation import NORMS, squared_violation


def load(path: str | os.PathLike[str]) -> Result:
    """Read the result so far from a journal, without the function.

    Parameters
    ----------
    path : str or path-like
        The journal of a finished or a running search.

    Returns
    -------
    Result or Front
        With the further fields ``names``, ``method`` and ``maximize``. A journal holds only
        evaluations, so the status is ``UNFINISHED``, and the population and logbook are empty.

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 2], max_evals=5, journal="run.jsonl")
    >>> loaded = fepsa.load("run.jsonl")
    >>> loaded.nfev, loaded.fun == result.fun
    (5, True)
    """
    header, entries, known, *_ = read_journal(path)
    entries, known = usable(header, entries, known)
    run, problem = header["run"], header["problem"]
    n, objectives = len(problem["lower"]), problem.get("objectives", 1)
    norm, noisy = NORMS.get(run["norm"], squared_violation), run.get("noise") is True
    squared = Roles.restored(problem.get("roles")).squared
    record = Record(n, feasibility_of(header), norm, named_of(header), noisy, objectives, squared)
    record.header, record.carried = header, merged([known], noisy)
    if checked := [point for point in record.carried if point.checked]:
        record.learn(np.array([point.x for point in checked]), [point.reading for point in checked])
    if entries:
        readings = [entry.reading for entry in entries]
        record.check(readings)
        rows = {entry.serial: row for row, entry in enumerate(entries, record.known)}
        origins = [entry.origin.renumbered(rows) for entry in entries]
        record.append(np.array([entry.x for entry in entries]), readings, origins)
    if objectives == 1:
        result = conclude(best_point(record, np.full(n, np.nan)), record, Status.UNFINISHED)
    else:
        labels = Labels(run["names"], run["objective_names"], problem["maximize"])
        result = conclude_front(Leaders(record), labels, Status.UNFINISHED)
    result.update({key: run[key] for key in ("seed", "batch_size", "method", "names")})
    result.maximize = problem["maximize"]
    return result
