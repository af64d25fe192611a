"""What each part of the default method is worth: the scores without it. Needs the 'peers' extra."""

import argparse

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
    "population": without("population", "member"),
    "shaping": without("shaping"),
    "planes": without("planes"),
    "sharing by gain": with_changed("restart", boost=0),
    "all restarts": strategies.fepsa(restarts=0),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(VARIANTS))
    parser.add_argument("--only", default="", help="beginnings of names, such as cec/,rough/kink")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()

    methods, workers = {part: VARIANTS[part] for part in arguments.parts}, arguments.workers
    seeds = range(1, arguments.seeds + 1)
    scores = arena.compare(methods, arguments.only, seeds=seeds, workers=workers).solved()
    plant = fepsa.compare(methods, "plant", seeds=5 * arguments.seeds, workers=workers).table()
    rows = [[*score, round(row["median f"], 0)] for score, row in zip(scores.rows, plant)]
    print(fepsa.Table(["without", *scores.columns[1:], "plant"], rows).to_markdown())
