"""What a release offered stays. `python tests/test_released.py COMMIT` records a new release."""

import argparse
import enum
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import fepsa
from fepsa.cli.arguments import parser
from fepsa.files import problem_file, variables
from fepsa.optimize import settings

DATA = Path(__file__).parent / "data"
MODULES = {"fepsa": fepsa} | {
    name: getattr(fepsa, name) for name in ("tools", "strategies", "benchmarks", "plots")
}
CHOICES = {
    "method": fepsa.strategies.METHODS,
    "pattern": fepsa.strategies.common.PATTERNS,
    "search": fepsa.strategies.common.SEARCHES,
    "norm": fepsa.strategies.common.NORMS,
    "centre": sys.modules["fepsa.strategies.gps_filter"].CENTRES,
    "ways": fepsa.strategies.default.WAYS,
    "keyword": settings.PROBLEM_KEYS + settings.SETTING_KEYS,
    "problem file": [*problem_file.KEYS, *variables.VARIABLE_KEYS],
    "benchmark": fepsa.benchmarks.names(),
}


def calls(name, function):
    """Each way to give a parameter, and under "needs" those that must be given."""
    for place, (key, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"{name}({parameter.kind.description})"
            continue
        yield f"{name}({key}=)"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name}({key} at {place})"
        if parameter.default is parameter.empty:
            yield f"{name} needs {key}"


def offers(name, thing):
    yield name
    if isinstance(thing, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif inspect.isclass(thing):
        for base in (base for base in thing.__mro__ if base.__module__.startswith("fepsa")):
            for key, member in vars(base).items():
                if key == "__init__" or not key.startswith("_"):
                    yield from offers(f"{name}.{key}", member)
    elif inspect.isfunction(thing):
        yield from calls(name, thing)


def flags(name, command):
    for action in command._actions:
        yield from (f"{name} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from flags(f"{name} {word}", inner)


def surface():
    states = []
    result = fepsa.minimize(sum, [1], max_evals=9, callback=lambda best: states.append(best.state))
    lines = {*flags("fepsa", parser()), *offers("Space", fepsa.base.Space)}
    lines = {line for line in lines if "Space.__init__" not in line}  # only a Problem makes one
    for prefix, module in MODULES.items():
        for name in module.__all__:
            lines.update(offers(f"{prefix}.{name}", getattr(module, name)))
    kinds = CHOICES | {"result": result, "history": vars(result.history)}
    kinds["state"] = [name for name in vars(states[0]) if name in fepsa.State.__doc__]
    return lines | {f"{kind}: {name}" for kind, names in kinds.items() for name in names}


@pytest.mark.parametrize("record", sorted(DATA.glob("released-*.json")), ids=lambda path: path.stem)
def test_every_released_name_and_signature_still_works(record):
    released, now = set(json.loads(record.read_text())), surface()
    assert not {line for line in released - now if " needs " not in line}
    newly_needed = {line.partition(" needs ")[0] for line in now - released if " needs " in line}
    assert not newly_needed & released


def test_results_pickled_by_a_release_open():
    run, optima, comparison = pickle.loads((DATA / "results-8dbaf95.pickle").read_bytes())
    assert run.status is fepsa.Status.BUDGET and "budget" in repr(run)
    assert run.history.best_so_far()[-1] == run.fun == run.population[0].fitness.values[0]
    assert np.array_equal(run.filter.x[0], run.x) and run.logbook[-1]["nfev"] == run.nfev
    assert optima.optima[0].converged and "optima" in repr(optima)
    assert "g06" in comparison.to_csv()


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2, [x[0] + x[1] - 1]


def results():
    """One result of each kind, to be pickled by a release."""
    rng, box = np.random.default_rng(0), {"bounds": [(-2, 2)] * 2, "seed": 0}
    named = {
        "width": fepsa.Real(0.1, 10, log=True),
        "layers": fepsa.Integer(1, 9),
        "metal": fepsa.Choice(["iron", "tin"]),
    }
    return {
        "named": fepsa.minimize(
            lambda p: (p["width"] - 2) ** 2 + (p["layers"] - 3) ** 2 + (p["metal"] == "iron"),
            variables=named,
            max_evals=60,
            seed=0,
        ),
        "noisy": fepsa.minimize(
            lambda x: (bowl(x)[0] + rng.normal(0, 0.01), bowl(x)[1]),
            noise=True,
            max_evals=80,
            **box,
        ),
        "front": fepsa.pareto(lambda x: [x @ x, bowl(x)[0]], objectives=2, max_evals=40, **box),
        "multistart": fepsa.multistart(bowl, starts=2, max_evals=100, **box),
        "islands": fepsa.islands(bowl, methods=["mads-pb", "de"], max_evals=60, **box),
        "comparison": fepsa.compare(["fepsa", "de"], ["circle", "g06"], seeds=2, max_evals=60),
    }


@pytest.fixture
def stored():
    return pickle.loads((DATA / "results-097b867.pickle").read_bytes())


@pytest.mark.parametrize("kind", ["named", "noisy", "front", "multistart", "islands"])
def test_a_pickled_run_keeps_its_history(stored, kind):
    run = stored[kind]
    assert isinstance(run, fepsa.Front if kind == "front" else fepsa.Result)
    assert isinstance(run.history, fepsa.History) and isinstance(run.status, fepsa.Status)
    assert run.status.name.lower() in repr(run) and len(run.history.x) == run.nfev
    assert sum(row[1] for row in fepsa.by_operator(run).rows) == run.nfev
    assert fepsa.by_generation(run).rows[-1][0] == run.history.generation.max()
    assert repr(pickle.loads(pickle.dumps(run))) == repr(run)


def test_pickled_results_of_each_kind_work(stored):
    named, noisy, front, optima, islands, comparison = stored.values()
    assert named.history.params[named.history.f.argmin()] == named.params
    assert named.params == {"width": pytest.approx(2, abs=0.1), "layers": 3, "metal": "tin"}
    assert "'metal': 'tin'" in repr(named) and named.history.best_so_far()[-1] == named.fun
    assert noisy.draws > 1 and 0 < noisy.fun_stderr < 0.01 and "fun_stderr" in repr(noisy)
    assert front.in_history().sum() == len(front.x) == len(front.to_csv().splitlines()) - 1
    assert front.hypervolume([3, 3]) == pytest.approx(8.26831)
    assert [(optimum.fun, optimum.hits) for optimum in optima.optima] == [(pytest.approx(0.5), 2)]
    assert [one.fun for one in islands.islands] == pytest.approx([1.33582, 1.074307])
    assert isinstance(islands.islands[1].population[0], fepsa.Individual)
    assert isinstance(comparison.runs[0], fepsa.Run) and len(comparison.runs) == 8
    assert len(comparison.table().rows) == 4
    assert "g06" in comparison.to_latex() and comparison.solved().rows[0][-1] == 100


if __name__ == "__main__":
    (DATA / f"results-{sys.argv[1]}.pickle").write_bytes(pickle.dumps(results()))
    (DATA / f"released-{sys.argv[1]}.json").write_text(json.dumps(sorted(surface()), indent=0))
