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


if __name__ == "__main__":
    (DATA / f"released-{sys.argv[1]}.json").write_text(json.dumps(sorted(surface()), indent=0))
