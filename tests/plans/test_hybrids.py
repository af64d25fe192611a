import itertools
import pickle

import numpy as np
import pytest

import fepsa
from fepsa import Choice, Real, Status
from fepsa.strategies import (
    chain,
    cma_es,
    differential_evolution,
    evolution,
    gps_filter,
    memetic,
    portfolio,
    restarted,
)

B = [(-5, 5)] * 2
QUICK = gps_filter(min_step=1e-4)
HYBRIDS = {
    "chain": chain("de", QUICK),
    "portfolio": portfolio("cma-es", QUICK),
    "memetic": memetic("de", QUICK, every=2, evals=15, count=2),
    "restarted": restarted(chain("cma-es", QUICK, shares=[1, 9])),
}


def bowl(x):
    return (x[0] - 1.3) ** 2 + 2 * (x[1] + 0.7) ** 2


def wells(x):
    """The well at x0 = -2 is the lower."""
    return (x[0] ** 2 - 4) ** 2 + x[0] + x[1] ** 2


def run(method, fun=bowl, x0=None, **keywords):
    usual = {"bounds": B, "max_evals": 100, "seed": 0}
    return fepsa.minimize(fun, x0, method=method, **usual | keywords)


def stages(history):
    return [(name, len(list(rows))) for name, rows in itertools.groupby(history.method)]


@pytest.fixture(params=HYBRIDS.values(), ids=HYBRIDS)
def hybrid(request):
    return request.param


@pytest.mark.parametrize("workers", [{}, {"batch_size": 3, "asynchronous": True}])
def test_a_resumed_run_equals_the_whole_one(hybrid, workers, tmp_path, recorded):
    whole, journal = run(hybrid, max_evals=80, **workers).history, tmp_path / "run.jsonl"
    stop = {"journal": journal, "callback": lambda best: best.nfev > 45}
    first = run(hybrid, max_evals=80, **stop, **workers)
    resumed = run(hybrid, fun := recorded(bowl), max_evals=80, journal=journal, **workers).history
    assert len(set(whole.method)) == 2 and len(fun.calls) == 80 - first.nfev > 0
    assert (resumed.x == whole.x).all() and (resumed.method == whole.method).all()


def test_ask_and_tell_gives_the_same_points(hybrid):
    method = pickle.loads(pickle.dumps(hybrid))
    optimizer = fepsa.Optimizer(bounds=B, method=method, max_evals=60, batch_size=4, seed=0)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), list(map(bowl, points)))
    assert (optimizer.result().history.x == run(hybrid, max_evals=60, batch_size=4).history.x).all()


def test_without_a_budget_it_ends_at_a_confirmed_minimum(hybrid):
    result = run(hybrid, max_evals=None)
    assert result.success and result.status is Status.CONVERGED and result.fun < 1e-6


def test_a_budget_that_ends_it_early_gives_no_success(hybrid):
    result = run(hybrid, max_evals=40)
    assert not result.success and result.status is Status.BUDGET and result.nfev == 40


def test_it_runs_on_islands_under_noise_and_among_choices(hybrid):
    result = fepsa.islands(bowl, bounds=B, methods=[hybrid, "mads-pb"], max_evals=160, seed=0)
    assert len(set(result.history.method)) == 3 and result.fun < 0.1
    rng = np.random.default_rng(0)
    result = run(hybrid, lambda x: bowl(x) + 0.01 * rng.normal(), noise=True, max_evals=120)
    assert {"gps-filter", "regression"} < set(result.history.method) and bowl(result.x) < 0.1
    variables = {"c": Choice(["a", "b"]), "x": Real(-5, 5)}
    result = run(
        hybrid, lambda p: (p["x"] - 1) ** 2 + (p["c"] == "a"), variables=variables, bounds=None
    )
    assert result.params["c"] == "b" and result.fun < 0.1


def test_a_hybrid_is_the_local_search_of_a_multistart():
    method = chain(cma_es(), QUICK, shares=[1, 19])
    result = fepsa.multistart(wells, [[-3, 1], [3, 1]], bounds=B, method=method, starts=2, seed=0)
    assert [round(one.x[0]) for one in result.optima if one.converged] == [-2, 2]
    assert {"cma-es", "gps-filter"} <= set(result.history.method)


@pytest.mark.parametrize("make", [chain, portfolio, lambda *both: memetic(*both, every=1, evals=9)])
def test_hybrids_find_fronts(make):
    def both(x):
        return x @ x, (x - 1) @ (x - 1)

    method = make("nsga2", "fepsa")
    front = fepsa.pareto(both, bounds=B, objectives=2, method=method, max_evals=90, seed=0)
    assert set(front.history.method) == {"nsga2", "fepsa"}
    assert np.median(np.sqrt(front.fun).sum(axis=1)) < 1.1 * np.sqrt(2)


def test_a_chain_keeps_to_its_shares_and_goes_on_from_the_best_point():
    history = run(chain("de", "mads-pb", shares=[0.7, 0.3])).history
    assert stages(history) == [("de", 70), ("mads-pb", 30)]
    assert np.abs(history.x[71] - history.x[history.f[:70].argmin()]).max() <= 1 + 1e-9


def test_the_shares_of_a_nested_chain_are_of_its_own_budget():
    inner = chain("de", "cma-es", shares=[1, 3])
    history = run(chain(inner, "mads-pb", shares=[4, 1])).history
    assert stages(history) == [("de", 20), ("cma-es", 60), ("mads-pb", 20)]
    history = run(memetic(evolution(size=6), inner, every=1, evals=20), max_evals=30).history
    assert stages(history)[1] == ("de", 5) and stages(history)[2][0] == "cma-es"


def test_a_chain_beside_another_method_changes_over_in_time():
    history = run(portfolio(chain("de", "cma-es"), evolution(size=10)), max_evals=300).history
    assert "de" not in history.method[150:] and "cma-es" not in history.method[:150]
    assert "cma-es" in history.method


def test_a_chain_passes_on_the_population_and_what_is_left_of_a_share():
    members = []
    method = chain(differential_evolution(size=8), evolution(size=8))
    run(method, callback=lambda best: members.append((best.nfev, best.state.population.ids)))
    assert sum(next(ids for nfev, ids in members if nfev > 50) < 50) > 4
    (_, first), (_, second), _ = stages(run(chain(QUICK, "de", "cma-es"), max_evals=500).history)
    assert first < 166 and second == round((500 - first) / 2)


def test_the_budget_of_a_portfolio_follows_the_gains():
    def blind(state, parents):
        return state.space.sample(len(parents), state.rng)

    def valley(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    method = portfolio(evolution(size=10, vary=blind), "mads-pb")
    assert (run(method, valley, [-1.2, 1], max_evals=400).history.method == "mads-pb").mean() > 0.6
    unequal = run(portfolio("de", "de", shares=[1, 30]), max_evals=300).history
    assert (unequal.method == "de#2").mean() > 0.8


def test_restarts_spend_the_budget_and_leave_the_first_well():
    known = np.array([[2.0, 0.0]]), np.array([wells([2.0, 0.0])])
    plain = run(QUICK, wells, [2.5, 1], max_evals=500)
    result = run(restarted(QUICK), wells, [2.5, 1], max_evals=500, known=known)
    assert plain.x[0] > 0 and plain.nfev < 500
    assert result.x[0] < 0 and result.nfev == 500 and result.success and len(result.population) < 5
    twice = run(restarted(QUICK, restarts=1), wells, [2.5, 1], max_evals=2000)
    assert (twice.history.operator == "given_start").sum() == 2


def test_a_confirmed_run_does_not_vouch_for_a_lower_one_that_was_cut_short():
    history = run(restarted(QUICK), wells, [2.5, 1], max_evals=500).history
    cut = np.flatnonzero(history.f < 0)[0] + 1
    assert not run(restarted(QUICK), wells, [2.5, 1], max_evals=cut).success


def test_restarts_end_in_a_space_that_is_used_up():
    result = run(restarted("mads-pb"), bounds=[(0, 2)] * 2, integrality=[1, 1])
    assert result.status is Status.EXHAUSTED and result.nfev == 9
    assert run(restarted("mads-pb"), bounds=[(1, 1)] * 2, cache=False).nfev == 1


def populations(learning, **options):
    """Of two members that make no new children, in the two wells. The worse is in the lower."""
    seen = []

    def note(best):
        if best.state.toolbox.name == "evolution":
            seen.append([one[0] for one in best.state.individuals(best.state.population)])
        return len(seen) > 3

    still = evolution(size=2, vary=lambda state, parents: None)
    method = memetic(still, QUICK, every=1, evals=30, learning=learning, **options)
    return seen, run(method, wells, [[2.1, 0.1], [-2.6, 0.3]], callback=note, max_evals=400)


def test_lamarckian_members_are_replaced_by_their_refined_points():
    seen, _ = populations("lamarckian", count=2)
    assert seen[1] == pytest.approx([2.1, -2.6]) and seen[2] == pytest.approx([-2, 2], abs=0.2)
    assert populations("lamarckian")[0][2] == pytest.approx([1.97, -2.6], abs=0.1)


def test_baldwinian_members_stay_and_are_ranked_by_what_they_learn():
    seen, result = populations("baldwinian", count=2)
    assert seen[1] == pytest.approx([2.1, -2.6]) and seen[2] == pytest.approx([-2.6, 2.1])
    assert result.fun == wells(result.x) < -2
    assert all(one.fitness.values[0] == pytest.approx(wells(one)) for one in result.population)


def test_random_members_are_refined():
    def first_refined(seed):
        method = memetic(evolution(size=6), QUICK, every=1, evals=2, refine="random")
        history = run(method, max_evals=15, seed=seed).history
        first = list(history.method).index("gps-filter")
        return history.parents[first + 1, 0] == history.f[:first].argmin()

    assert not all(map(first_refined, range(4)))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (chain, "at least one method"),
        (lambda: chain(["de", "mads-pb"]), "an argument of its own"),
        (lambda: chain("de", gps_filter), "a name, a toolbox or a plan"),
        (lambda: chain("de", "mads"), "did you mean 'mads-pb'"),
        (lambda: chain("de", "mads-pb", shares=[1]), "a number for each of 2"),
        (lambda: portfolio("de", "mads-pb", shares=[1, 0]), "each share must be positive"),
        (lambda: memetic(every=0), "every must be at least 1"),
        (lambda: memetic(learning="baldwin"), "did you mean 'baldwinian'"),
        (lambda: chain("de", memetic("fepsa", learning="baldwinian")), "'fepsa' has none"),
        (lambda: restarted("nsga2"), "for several objectives"),
    ],
)
def test_a_bad_hybrid_is_refused_before_any_call(make, words, recorded):
    fun = recorded(bowl)
    with pytest.raises((TypeError, ValueError), match=words):
        run(make(), fun)
    assert not fun.calls
