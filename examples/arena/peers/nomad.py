"""NOMAD 4, through PyNomad."""

import numpy as np

from arena.peers.common import FAILED, inequalities, objective, restarted

# MADS as published: no models and no simplex search.
PLAIN = {"QUAD_MODEL_SEARCH": "no", "NM_SEARCH": "no"}
PLAIN |= {"DIRECTION_TYPE": "ORTHO 2N", "EVAL_QUEUE_SORT": "DIR_LAST_SUCCESS"}


@restarted
def nomad(task, x0, seed, settings=None, closed=()):
    """The `closed` entries of g go under the extreme barrier, the rest under the progressive."""
    import PyNomad

    def evaluate(point):
        x = [point.get_coord(axis) for axis in range(x0.size)]
        f = objective(task, x)
        point.setBBO(" ".join(map(str, [f, *inequalities(task, x).tolist()])).encode())
        return int(f < FAILED)

    if seed == task.seed:  # the first attempt must not depend on this process's earlier tasks
        PyNomad.setSeed(0)
    barriers = ["EB" if row in closed else "PB" for row in range(inequalities(task, task.x0).size)]
    keys = {"BB_OUTPUT_TYPE": " ".join(["OBJ", *barriers]), "MAX_BB_EVAL": task.max_evals}
    keys |= {"SEED": task.seed, "DISPLAY_DEGREE": 0} | (settings or {})
    for key, bounds in {"LOWER_BOUND": task.lower, "UPPER_BOUND": task.upper}.items():
        if not np.isinf(bounds).all():
            keys[key] = _vector("-" if np.isinf(bound) else bound for bound in bounds.tolist())
    if (whole := task.granularity > 0).any():
        keys["BB_INPUT_TYPE"] = _vector(np.where(whole, "I", "R"))
    lines = [f"{key} {value}" for key, value in keys.items()]
    PyNomad.optimize(evaluate, np.where(whole, x0.round(), x0).tolist(), [], [], lines)


def _vector(entries):
    return " ".join(["(", *map(str, entries), ")"])
