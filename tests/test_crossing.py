"""Random crossings of the features, on small convex problems whose minimum is known."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fepsa
from fepsa import Choice, Integer, Real, strategies

ENTRIES = ["minimize", "Optimizer", "multistart", "islands", "pareto"]
METHODS = ["fepsa", "fepsa-classic", "mads-pb", "de", "cma-es", "chain"]
MODES = {"serial": {}, "batch": {"batch_size": 3}, "asynchronous": {"asynchronous": True}}
COSTS = {"oak": 0.0, "ash": 0.5, "elm": 1.0}
NOISE = 0.02


class Case:
    """The least feasible f is 0, at u = 0.5, v = -0.5, two legs and oak."""

    def __init__(self, number):
        rng = random.Random(number)
        self.entry, self.mode = ENTRIES[number % len(ENTRIES)], rng.choice(list(MODES))
        self.objectives = 2 if self.entry == "pareto" else 1
        self.method = rng.choice(METHODS if self.objectives == 1 else ["fepsa", "nsga2"])
        self.budget, self.seed, self.calls = rng.choice([6, 40, 150]), number, []
        self.noise, self.choice, self.integer, self.constraint, self.failures, self.resumed = (
            rng.random() < 0.5 for _ in range(6)
        )
        if self.entry == "Optimizer" and self.mode == "asynchronous":
            self.mode = "batch"

    def true(self, p):
        f = (p["u"] - 0.5) ** 2 + (p["v"] + 0.5) ** 2 + COSTS[p.get("wood", "oak")]
        return f + (p.get("legs", 2) - 2) ** 2 - self.constraint * (p["u"] - 0.5)

    def __call__(self, p):
        self.calls.append(p)
        if self.failures and p["v"] > 1:
            return None
        error = random.Random(f"{p}{self.calls.count(p)}").gauss(0, NOISE) * self.noise
        f = self.true(p) + error
        fs = f if self.objectives == 1 else [f, (p["u"] + 1) ** 2 + p["v"] ** 2]
        return fs, [p["u"] - 0.5] * self.constraint

    def solve(self, journal):
        variables = {"u": Real(-2, 2), "v": Real(-2, 2)}
        variables |= {"wood": Choice(list(COSTS))} if self.choice else {}
        variables |= {"legs": Integer(0, 5)} if self.integer else {}
        method = strategies.chain("de", "fepsa") if self.method == "chain" else self.method
        keywords = {"methods": [method, "fepsa"]} if self.entry == "islands" else {"method": method}
        keywords |= {"variables": variables, "noise": self.noise, "journal": journal}
        keywords |= {"max_evals": self.budget, "seed": self.seed} | MODES[self.mode]
        if self.entry == "Optimizer":
            optimizer = fepsa.Optimizer(**keywords)
            while not optimizer.done:
                optimizer.tell(points := optimizer.ask(), list(map(self, points)))
            return optimizer.result()
        with ThreadPoolExecutor(3) as threads:
            keywords |= {"workers": threads} if self.mode == "asynchronous" else {}
            return getattr(fepsa, self.entry)(lambda p: self(p), **keywords)

    def check(self, result):
        assert result.nfev == len(self.calls) <= self.budget
        assert self.noise or len({str(p) for p in self.calls}) == len(self.calls)
        if result.history.failed.all():
            return
        answers = result.params if self.objectives > 1 else [result.params]
        assert all(p in self.calls for p in answers)
        assert not (result.feasible and self.constraint) or all(
            p["u"] <= 0.5 + 1e-8 for p in answers
        )
        if not self.noise and result.feasible:
            least = np.reshape(result.history.best_so_far()[-1], -1)
            assert np.array_equal(np.reshape(result.fun, (-1, self.objectives)).min(axis=0), least)
        if result.get("success"):
            assert self.true(result.params) < (3 * NOISE if self.noise else 1e-3)


@pytest.mark.parametrize("number", range(50))
def test_any_features_work_together(number, tmp_path):
    case, journal = Case(number), tmp_path / "run.jsonl"
    case.check(whole := case.solve(journal if case.resumed else None))
    if not case.resumed or whole.history.failed[: whole.nfev // 2].all():
        return
    loaded = fepsa.load(journal)
    assert np.array_equal(loaded.fun, whole.fun) and np.array_equal(loaded.x, whole.x)
    kept = math.ceil(whole.nfev / 2)
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[: 1 + kept]))
    case.calls = fepsa.load(journal).history.params
    case.check(resumed := case.solve(journal))
    assert case.mode == "asynchronous" or np.array_equal(resumed.history.x, whole.history.x)
