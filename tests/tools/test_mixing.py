import itertools

import numpy as np
import pytest

import fepsa
from fepsa import benchmarks, strategies, tools
from fepsa.engine.operators import unwrap


def run(problem, toolbox, **keywords):
    return fepsa.minimize(problem, method=toolbox, **{"seed": 0, "max_evals": 4000} | keywords)


def test_ltmads_directions_free_a_population_from_the_axes():
    problem, toolbox = benchmarks.get("fepsa-example-1"), strategies.fepsa_classic()
    stalled = run(problem, toolbox).fun
    toolbox.register("pattern", tools.ltmads_pattern)
    assert run(problem, toolbox).fun < min(stalled, problem.best + 0.02)


def test_the_progressive_barrier_selects_for_a_population(disc):
    toolbox = strategies.fepsa_classic()
    toolbox.register("select", tools.progressive_barrier)
    result = run(disc, toolbox)
    barriers = result.logbook.select("h_max")
    assert barriers == sorted(barriers, reverse=True) and barriers[-1] < 1e-3
    assert result.fun < 0.52 and len(result.population) > 2


def test_a_coordinate_pattern_works_under_the_envelope(counted):
    toolbox = strategies.frame_filter()
    toolbox.register("pattern", pattern := counted(tools.coordinate_pattern))
    result = run(fepsa.Problem(lambda x: (x @ x, [1 - x[0]]), [3, 2]), toolbox)
    assert pattern.calls and result.success and result.x == pytest.approx([1, 0], abs=1e-3)


def test_the_model_search_speeds_up_pattern_search():
    problem, toolbox = benchmarks.hypersphere(5), strategies.gps_filter()
    plain = run(problem, toolbox, max_evals=300).fun
    toolbox.register("search", tools.model_search)
    assert run(problem, toolbox, max_evals=300).fun < min(plain, problem.best + 0.1)


SEARCHES = [
    tools.model_search,
    tools.gaussian_process_search,
    tools.shaped_search,
    tools.plane_search,
    tools.long_step_search,
    tools.population_search,
    tools.in_turn(tools.difference_search, tools.latin_hypercube_search),
]
PARTS = {  # the names that a compound search gives its points; differences need three members
    "chain": {"latin_hypercube_search"},
}


@pytest.mark.parametrize("search", SEARCHES)
def test_every_method_takes_the_defaults_searches(method, disc, search):
    toolbox, names = strategies.METHODS[method](), PARTS.get(search.__name__, {search.__name__})
    toolbox.register("search", search)
    result = run(disc, toolbox, max_evals=500, target=0.6)
    if names.isdisjoint(result.history.operator):  # the target was met before it had a turn
        result = run(disc, toolbox, max_evals=500)
    assert names & set(result.history.operator) and result.feasible and result.fun < 0.9


def test_every_method_takes_restarts(method):
    def after_a_restart(best):
        operators.add(best.state.operator)
        return "fresh_start" in operators and best.fun < 1e-3

    operators = set()
    toolbox = strategies.METHODS[method](min_step=1e-3)
    toolbox.register("restart", tools.share_budget, ways=[tools.Way(tools.fresh_start)])
    problem = fepsa.Problem(
        lambda x: min((x[0] + 3) ** 2 + 1, (x[0] - 2) ** 2), [-3], bounds=[(-5, 5)]
    )
    result = run(problem, toolbox, max_evals=600, callback=after_a_restart)
    assert "fresh_start" in result.history.operator and result.fun < 1e-3


@pytest.mark.parametrize(
    ("slot", "operator", "reason"),
    [
        ("select", tools.merit_selection, "without update_multipliers"),
        ("adapt", tools.update_multipliers, "select must be merit_selection"),
    ],
)
def test_a_pair_that_cannot_work_says_why(disc, slot, operator, reason):
    toolbox = strategies.gps_filter()
    toolbox.register(slot, operator)
    with pytest.raises(ValueError, match=reason):
        run(disc, toolbox)


@pytest.mark.parametrize(
    "slot", ["parents", "pattern", "mutate", "select", "survivors", "adapt", "done"]
)
def test_any_method_lends_any_slot_or_explains_why_not(disc, slot, counted):
    lent = (getattr(donor(), slot) for donor in strategies.METHODS.values())
    distinct = {operator.func: operator for operator in lent}.values()
    for (name, host), operator in itertools.product(strategies.METHODS.items(), distinct):
        toolbox, pair = host(), (name, operator.func.__name__)
        if getattr(toolbox, slot).func is operator.func:
            continue
        if slot == "pattern" and toolbox.mutate.func is tools.breed:
            continue  # only a poll reads the pattern
        toolbox.register(slot, guest := counted(operator))
        if needs_a_partner(toolbox):
            with pytest.raises(ValueError, match="cannot be used here") as caught:
                run(disc, toolbox)
            assert not hasattr(caught.value, "result"), pair
        else:
            result = run(disc, toolbox, max_evals=500, callback=after_some_calls(guest))
            assert guest.calls and np.isfinite(result.fun), pair


def needs_a_partner(toolbox):
    """Whether it breeds without a variation, or has only half of the augmented Lagrangian."""
    mutate, select, adapt = map(unwrap, (toolbox.mutate, toolbox.select, toolbox.adapt))
    halves = (select is tools.merit_selection) + (adapt is tools.update_multipliers)
    return halves == 1 or (mutate is tools.breed and not hasattr(toolbox, "vary"))


def after_some_calls(operator):
    return lambda best: operator.calls >= 3 and best.nfev >= 20


def test_a_faulty_operator_is_named(disc):
    def wild(state):
        return np.full((1, 2), np.nan)

    with pytest.raises(ValueError, match="wild proposed"):
        run(disc, strategies.gps_filter(search=wild))
