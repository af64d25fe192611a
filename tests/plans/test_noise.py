import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen

import fepsa
from fepsa import Choice, Integer, Real

STORED = Path(__file__).parents[1] / "data/journal-v2-noise.jsonl"
BEST = (2**0.5 - 1) ** 2


def bowl(x):
    return ((x - 1) ** 2).sum()


def disc(x):
    return bowl(x), [x @ x - 1]


def noisy(fun, of_f=0.2, of_g=0.02, seed=0):
    rng = np.random.default_rng(seed)

    def simulate(x):
        f, *rest = output if isinstance(output := fun(x), tuple) else (output,)
        return f + of_f * rng.normal(), *(c + of_g * rng.normal(size=len(c)) for c in rest)

    return simulate


def run(fun, **keywords):
    usual = {"x0": [-1, 0.5], "bounds": [(-3, 3)] * 2, "noise": True, "max_evals": 250, "seed": 0}
    return fepsa.minimize(fun, **usual | keywords)


def test_the_answer_is_near_truly_feasible_and_estimated_without_bias():
    results = [run(noisy(disc, seed=seed), seed=seed) for seed in range(6)]
    assert np.median([bowl(r.x) - BEST for r in results]) < 0.02
    assert all(r.x @ r.x <= 1 for r in results) and sum(r.success for r in results) >= 5
    scores = np.array([(r.fun - bowl(r.x)) / r.fun_stderr for r in results])
    assert abs(scores.mean()) < 1 and 0.4 < scores.std() < 2
    result = results[0]
    assert result.nfev == 250 and result.noise == pytest.approx([0.2, 0.02], rel=0.3)
    last = slice(-result.draws, None)
    assert (result.history.x[last] == result.x).all() and "95% confidence" in result.message
    assert result.g == pytest.approx(result.history.g[last].mean())
    assert result.g_stderr == pytest.approx(result.history.g[last].std(ddof=1) / result.draws**0.5)


def test_every_method_takes_noise(method, counted):
    toolbox = fepsa.strategies.METHODS[method]()
    toolbox.register("adapt", adapt := counted(toolbox.adapt))
    result = run(noisy(disc), method=toolbox, max_evals=200)
    assert adapt.calls > 1  # whole generations of the method's own come before the regression
    assert result.nfev == 200 and bowl(result.x) == pytest.approx(BEST, abs=0.1)


@pytest.mark.parametrize("budget", [1, 2, 4, 9, 21])
def test_a_tiny_budget_is_kept_and_claims_nothing(budget):
    result = run(noisy(disc), max_evals=budget)
    assert result.nfev == budget and not result.success
    assert result.draws > 1 or (not result.feasible and "single draw" in result.message)


def test_constraints_without_noise_hold_to_their_tolerances():
    result = run(noisy(lambda x: (*disc(x), [x[0] ** 2 - x[1]]), of_g=0))
    assert result.success and result.g <= 1e-8 and abs(result.h) <= 1e-6 and result.h_stderr == 0


@pytest.mark.parametrize(
    ("fun", "keywords", "says"),
    [
        (lambda x: 0.0, {}, "plateau"),
        (lambda x: (bowl(x), [0.005]), {}, "not shown to be feasible"),
        (rosen, {"x0": [-1.2, 1], "max_evals": 100}, "Allow more"),
        (lambda x: bowl(x) if x.sum() < 1 else np.nan, {}, "border"),
        (lambda x: np.nan, {}, "evaluations failed"),
    ],
)
def test_no_success_is_claimed_without_grounds(fun, keywords, says):
    result = run(noisy(fun), **keywords)
    assert not result.success and says in result.message


def long_tail(f, rng):
    return f * (1 + 100 * rng.random() * (rng.random() < 0.5))


def in_proportion(f, rng):
    return f * rng.uniform(0.3, 1.7) - 50


def outliers(f, rng):
    return f + 0.1 * rng.normal() + 100 * (rng.random() < 0.05)


def run_with(draw, fun, x0, budget, seed):
    rng, keywords = np.random.default_rng(seed), {"max_evals": budget, "seed": seed}
    return run(lambda x: draw(fun(x), rng), x0=x0, bounds=None, **keywords)


@pytest.mark.parametrize("draw", [long_tail, in_proportion])
def test_noise_that_grows_with_f_does_not_hide_the_minimum(draw):
    gaps = [bowl(run_with(draw, bowl, [-2, 3], 400, seed).x) for seed in range(3)]
    assert np.median(gaps) < 1e-4


@pytest.mark.parametrize("draw", [long_tail, in_proportion, outliers])
@pytest.mark.parametrize("seed", range(2))
def test_uneven_noise_does_not_make_a_far_point_a_success(draw, seed):
    result = run_with(draw, rosen, [-1.2, 1], 400, seed)
    assert rosen(result.x) < 0.1 or not result.success


@pytest.mark.parametrize("draw", [in_proportion, outliers])
def test_the_message_says_that_the_noise_is_uneven(draw):
    results = (run_with(draw, lambda x: bowl(x) + 1, [-2, 3], 400, seed) for seed in range(5))
    assert any("grows with f" in result.message for result in results)


def test_a_bent_valley_is_followed_and_not_taken_for_a_minimum():
    results = [
        run_with(lambda f, rng: f + rng.normal(0, 0.6), rosen, [-1.2, 1], 300, seed)
        for seed in range(10)
    ]
    assert np.median([rosen(result.x) for result in results]) < 1.5
    assert sum(result.success and rosen(result.x) > 1.2 for result in results) <= 1


def test_noise_that_is_a_small_share_of_f_allows_success():
    rng = np.random.default_rng(0)
    result = run(lambda x: (bowl(x) + 10) * (1 + 0.02 * rng.normal()))
    assert result.success and bowl(result.x) < 0.02


def test_a_yes_or_no_constraint_is_kept():
    fun = noisy(lambda x: (bowl(x), [float(x.sum() > 1), -np.inf if x[0] > 0.5 else -1]), of_g=0)
    result = run(fun, closed=[0])
    assert result.feasible and result.x.sum() <= 1 and bowl(result.x) < 0.6


@pytest.mark.parametrize("x0", [[1e-3, 1e-3], [1e-8, 2]])
def test_the_region_grows_until_the_signal_shows(x0):
    assert bowl(run(noisy(bowl), x0=x0, bounds=None, max_evals=350).x) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_taken_for_the_effect_of_an_unbounded_variable(seed):
    assert not run(noisy(bowl), x0=[1e-30, 2], bounds=None, seed=seed).success


def test_a_target_is_met_by_an_estimate_and_never_by_luck():
    assert run(noisy(bowl), target=-0.1).status is fepsa.Status.BUDGET
    result = run(noisy(bowl), target=0.5, max_evals=10_000)
    assert result.status is fepsa.Status.TARGET and result.nfev < 200 and bowl(result.x) < 0.5


def test_choices_closer_than_the_noise_are_told_apart():
    fees = {"tin": 0.15, "lead": 0.0, "zinc": 0.2, "gold": 3.0}
    variables = {"metal": Choice(list(fees)), "k": Integer(0, 9), "y": Real(-3, 3)}
    fun = noisy(
        lambda p: fees[p["metal"]] + (p["k"] - 4) ** 2 + (p["y"] - len(p["metal"]) + 3) ** 2
    )
    result = run(fun, x0=None, bounds=None, variables=variables, max_evals=600)
    assert result.params == {"metal": "lead", "k": 4, "y": pytest.approx(1, abs=0.15)}


def test_the_journal_keeps_each_draw_and_tells_the_same_answer(tmp_path, recorded):
    journal, reports = tmp_path / "run.jsonl", []
    result = run(noisy(disc), journal=journal, max_evals=120, callback=reports.append)
    for other in (
        fepsa.load(journal),
        run(pytest.fail, journal=journal, max_evals=120),
        reports[-1],
    ):
        assert (other.fun, other.fun_stderr) == (result.fun, result.fun_stderr)
        assert np.array_equal(other.x, result.x) and other.feasible == result.feasible
    assert result.logbook[-1]["fun"] == result.fun
    fun = recorded(noisy(disc, seed=1))
    assert run(fun, journal=journal, max_evals=150).nfev == 150 and len(fun.calls) == 30
    again = [run(fun, known=result, max_evals=80, seed=seed).x for seed in range(3)]
    assert np.median([bowl(x) for x in again]) < BEST + 0.1


def test_a_lucky_draw_in_a_journal_is_not_taken_for_an_exact_value(tmp_path):
    journal = tmp_path / "run.jsonl"
    lucky = run(noisy(bowl), journal=journal, max_evals=60).history.f.min()
    written = journal.read_bytes()
    with pytest.raises(fepsa.JournalError, match="noise=True"):
        run(pytest.fail, journal=journal, noise=False, target=lucky)
    assert lucky < 0 and journal.read_bytes() == written


def test_a_stored_noisy_journal_opens():
    result = fepsa.load(STORED)
    assert result.draws > 1 and result.fun == pytest.approx(
        result.history.f[-result.draws :].mean()
    )
    assert result.fun > result.history.f.min()


def test_a_stopped_run_has_an_estimate_but_no_success():
    result = run(noisy(bowl), callback=lambda best: best.nfev > 120)
    assert result.status is fepsa.Status.CALLBACK and result.draws > 1 and not result.success
    assert result.fun > result.history.f.min() and result.nfev < 160


def test_ask_and_tell_and_workers_take_repeats():
    keywords = {"bounds": [(-3, 3)] * 2, "noise": True, "max_evals": 100, "seed": 0}
    optimizer, fun = fepsa.Optimizer([-1, 0.5], **keywords), noisy(disc)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), list(map(fun, points)))
    assert optimizer.result().fun == run(noisy(disc), max_evals=100).fun
    with ThreadPoolExecutor(3) as pool:
        result = run(noisy(bowl, 0.01), workers=pool, asynchronous=True, max_evals=100)
    assert result.nfev == 100 and result.draws > 4 and bowl(result.x) < 0.1


@pytest.mark.parametrize(
    ("fun", "expected"),
    [
        (noisy(bowl), True),
        (noisy(disc, of_f=0), True),
        (disc, False),
        (lambda x: abs(x - 1.01).sum(), False),
        (lambda x: bowl(x) + (x.sum() > 1), False),
    ],
)
def test_an_ordinary_run_says_when_its_function_looks_noisy(fun, expected):
    assert ("Try noise=True" in run(fun, noise=False, method="mads-pb").message) == expected


def test_the_command_line_takes_noise_and_shows_errors(problem_file, fepsa_command):
    assert "fresh draws" in fepsa_command("run", problem_file("noise = true"), "--max-evals", 12)[1]
    assert "+-" in fepsa_command("show", STORED)[1]
    assert json.loads(fepsa_command("show", STORED, "--json")[1])["fun_stderr"] > 0


def test_islands_end_with_an_estimate():
    methods = ["fepsa-classic", "cma-es"]
    result = fepsa.islands(
        noisy(disc), bounds=[(-3, 3)] * 2, methods=methods, noise=True, max_evals=400, seed=0
    )
    assert (
        result.feasible
        and bowl(result.x) == pytest.approx(BEST, abs=0.05)
        and len(result.islands) == 2
    )
    assert result.fun == pytest.approx(bowl(result.x), abs=3 * result.fun_stderr)


def test_a_noisy_front_is_of_unbiased_means_at_truly_feasible_points(tmp_path):
    rng, journal = np.random.default_rng(0), tmp_path / "front.jsonl"

    def true(x):
        return np.array([x @ x, bowl(x)])

    def simulate(x):
        return true(x) + rng.normal(0, 0.1, 2), [x[0] - 0.7 + rng.normal(0, 0.02)]

    keywords = {"bounds": [(-1, 2)] * 2, "method": "nsga2", "max_evals": 400, "seed": 0}
    front = fepsa.pareto(simulate, noise=True, journal=journal, **keywords)
    errors = front.fun - [true(x) for x in front.x]
    assert len(errors) > 5 and front.draws.min() >= 5 and front.in_history().sum() == len(errors)
    assert abs(errors.mean()) < 0.03 and front.fun_stderr.shape == front.fun.shape
    assert front.feasible and (front.x[:, 0] < 0.7).all() and "fresh draws" in front.message
    assert np.array_equal(fepsa.load(journal).fun, front.fun)
    lucky = fepsa.pareto(simulate, **keywords)
    assert (lucky.fun - [true(x) for x in lucky.x]).mean() < -0.05


def test_choices_that_stand_alone_are_told_apart():
    rng, variables = np.random.default_rng(0), {"a": Choice([0, 1, 2]), "b": Choice([0, 0.5, 3])}
    keywords = {"variables": variables, "noise": True, "max_evals": 200, "seed": 0}
    result = fepsa.minimize(lambda p: p["a"] + p["b"] + rng.normal(0, 0.1), **keywords)
    assert result.success and result.params == {"a": 0, "b": 0}
    assert len(fepsa.multistart(lambda p: p["a"] + rng.normal(0, 0.1), **keywords).optima) > 1
