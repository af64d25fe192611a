"""What each part of the default method is worth: the scores without it. Needs the 'peers' extra."""

import argparse
import sys

import arena
import numpy as np

import fepsa
from fepsa import strategies, tools


def with_changed(slot, operator=None, **keywords):
    toolbox = strategies.fepsa()
    toolbox.register(slot, operator or getattr(toolbox, slot), **keywords)
    return toolbox


def without(*ways):
    return strategies.fepsa(ways=dict.fromkeys(ways))


VARIANTS = {
    "nothing": strategies.fepsa(),
    "model step": with_changed("search", tools.no_search),
    "separating planes": with_changed("search", fences=False),
    "full poll on distrust": with_changed("mutate", distrust=np.inf),
    "hop": without("hop"),
    "fresh start": without("fresh"),
    "retrace": without("retrace"),
    "reopen": without("reopen"),
    "population": without("population"),
    "covariance": without("covariance"),
    "axes": without("axes"),
    "planes": without("planes"),
    "sharing by gain": with_changed("restart", boost=0),
    "all restarts": strategies.fepsa(restarts=0),
}
MULTIMODAL = [f"bbob/{f}/5/6" for f in (3, 4, 7, 15, 16, 17, 18, 20, 21, 22)]
SIMULATORS = ["plant", "launcher"]


def scores(part, seeds, workers):
    """Per cent solved of constrained and of multimodal problems, and the simulators' median f."""
    methods = {part: VARIANTS[part]}
    short = {"only": "cec/,rough/", "seeds": range(1, seeds + 1)}
    long = {"names": MULTIMODAL, "seeds": range(1, 3 * seeds + 1), "evals_per_dimension": 1000}
    [local] = arena.compare(methods, workers=workers, **short).solved((10, 50, 200)).rows
    [wide] = arena.compare(methods, workers=workers, **long).solved((250, 1000)).rows
    rough = fepsa.compare(methods, SIMULATORS, seeds=5 * seeds, max_evals=600, workers=workers)
    return [*local, *wide[1:], *(round(row["median f"]) for row in rough.table())]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(VARIANTS))
    parser.add_argument("--seeds", type=int, default=1, help="the short lists get 3 and 5 times")
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()

    rows = []
    for part in arguments.parts:
        rows.append(scores(part, arguments.seeds, arguments.workers))
        print(*rows[-1], file=sys.stderr)  # all parts take half an hour
    columns = ["without", "constrained: 10", "50", "200", "BBOB: 250", "1,000", *SIMULATORS]
    print(fepsa.Table(columns, rows).to_markdown())
