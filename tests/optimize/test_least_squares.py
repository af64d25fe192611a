import json
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit

import fepsa
from fepsa.cli import main

T = np.linspace(0, 4, 40)
Y = 3 * np.exp(-1.3 * T) + 0.5 + 0.02 * np.random.default_rng(0).normal(size=len(T))
START = [1.0, 1.0, 1.0]
ONCE = {"options": {"restarts": 0}, "seed": 1}


def decay(t, a, k, c):
    with np.errstate(all="ignore"):
        return a * np.exp(-k * t) + c


def misfit(p):
    return decay(T, *p) - Y


def printed(values, digits=6):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def reference(model, start):
    x, cov = curve_fit(model, T, Y, start, xtol=1e-14, ftol=1e-14)
    return x, cov, np.sqrt(cov.diagonal())


BEST, COV, STDERR = reference(decay, START)


def assert_is_the_fit(fit):
    assert fit.success and fit.undetermined == []
    assert np.all(np.abs(fit.x - BEST) < 0.05 * STDERR)
    assert fit.stderr == pytest.approx(STDERR, rel=0.01)


def test_a_fit_has_the_parameters_and_the_covariance_of_curve_fit():
    fit = fepsa.least_squares(misfit, START, seed=1)
    assert_is_the_fit(fit)
    assert fit.cov == pytest.approx(COV, rel=1e-3)
    assert np.array_equal(fit.residuals, misfit(fit.x))
    assert fit.fun == pytest.approx(fit.residuals @ fit.residuals)
    assert "stderr" in str(fit)


def test_the_residuals_follow_a_narrow_valley_that_their_sum_does_not():
    t = np.linspace(0, 1.2, 24)

    def two_rates(p):
        return decay(t, p[0], p[1], 0) + decay(t, p[2], p[3], 0) - np.exp(-3 * t) - np.exp(-5 * t)

    run = {"x0": [0.5, 2, 2, 7], "max_evals": 100, "target": 1e-16, "seed": 1}
    assert fepsa.least_squares(two_rates, **run).fun <= 1e-16
    assert fepsa.minimize(lambda p: np.square(two_rates(p)).sum(), **run).fun > 1e-10


def test_a_rate_is_found_beside_an_amplitude_that_is_far_too_small():
    fit = fepsa.least_squares(
        lambda p: misfit(p / [1e4, 1, 1e-4]), [1e-3, 1, 0], max_evals=60, seed=1
    )
    assert fit.x / [1e4, 1, 1e-4] == pytest.approx(BEST, rel=1e-3)


@pytest.mark.parametrize("rate", [400, 3000])
def test_a_term_that_has_died_out_is_no_success(rate):
    fit = fepsa.least_squares(misfit, [2.5, rate, 1], **ONCE)
    assert not fit.success or fit.x == pytest.approx(BEST, rel=1e-3)


def test_large_residuals_do_not_slow_a_fit():
    t = np.arange(1, 21) / 5

    def brown_and_dennis(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    fit = fepsa.least_squares(brown_and_dennis, [25, 5, -5, -1], max_evals=60, seed=1)
    assert fit.fun == pytest.approx(85822.2, rel=1e-4)


def test_only_a_fit_restarts_at_other_magnitudes():
    history = fepsa.least_squares(misfit, START, max_evals=200, seed=1).history
    drawn = history.x[history.operator == "other_magnitudes"]
    assert drawn.min() > 0 and drawn.max() / drawn.min() > 100
    plain = fepsa.minimize(lambda p: np.square(p - BEST).sum(), START, max_evals=200, seed=1)
    assert "other_magnitudes" not in plain.history.operator


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda p: 1e-12 * misfit(p), {}),
        (lambda p: 1e12 * misfit(p), {}),
        (lambda p: list(misfit(p)), {"batch_size": 4}),
        (lambda p: misfit(p).reshape(8, 5), {"batch_size": 3, "asynchronous": True}),
        (lambda points: [misfit(p) for p in points], {"vectorized": True}),
        (lambda p: printed(misfit(p)), {}),
        (lambda p: printed(misfit(p) + Y) - Y, {}),
        (lambda p: [np.nan] if hash(tuple(p)) % 7 == 1 else misfit(p), {}),
        (misfit, {"known": ([[3, 1, 0], [3, 2, 1]], [misfit([3, 1, 0]), misfit([3, 2, 1])])}),
        (misfit, {"method": "mads-pb", "options": None}),
    ],
    ids=[
        "tiny",
        "huge",
        "batch",
        "asynchronous",
        "vectorized",
        "printed",
        "rounded",
        "failures",
        "known",
        "mads",
    ],
)
def test_the_fit_is_the_same_however_it_is_run(fun, keywords):
    assert_is_the_fit(fepsa.least_squares(fun, START, **ONCE | keywords))


@pytest.mark.parametrize(
    ("merged", "names"),
    [
        (lambda p: [p[0] * p[3], p[1], p[2]], ["a", "d"]),
        (lambda p: [p[0], p[1] + p[3], p[2]], ["k", "d"]),
        (lambda p: p[:3], ["d"]),
    ],
)
def test_parameters_that_the_data_cannot_tell_apart_are_named(merged, names):
    fit = fepsa.least_squares(lambda p: misfit(merged(p)), [1] * 4, names=list("akcd"), **ONCE)
    assert fit.undetermined == names and ", ".join(names) in fit.message
    others = [k for k, name in enumerate("akcd") if name not in names]
    assert fit.stderr[others] == pytest.approx(STDERR[others], rel=0.01)
    assert np.isinf(np.delete(fit.stderr, others)).all()


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": [(0, 2), (0, 9), (0, 9)]},
        {"bounds": [(2, 2), (0, 9), (0, 9)]},
        {"bounds": [(0, 2), (0, 9), (0, 9)], "integrality": [True, False, False]},
    ],
)
def test_a_parameter_that_is_held_has_no_error_and_narrows_the_others(keywords):
    fit = fepsa.least_squares(misfit, [2, 1, 1], **ONCE | keywords)
    x, _, stderr = reference(lambda t, k, c: decay(t, 2, k, c), [1, 1])
    assert fit.success and fit.x == pytest.approx([2, *x], rel=1e-4)
    assert np.isnan(fit.stderr[0]) and fit.stderr[1:] == pytest.approx(stderr, rel=0.01)


@pytest.mark.parametrize(
    "keywords",
    [
        {"limits": {"first": (None, 3.4)}},
        {"limits": {"first": (3.4, 3.4)}},
        {"constraints": NonlinearConstraint(lambda p: (p[0] + p[2]) ** 2, 0, 3.4**2)},
        {"constraints": LinearConstraint([1, 0, 1], ub=3.4)},
        {"constraints": LinearConstraint([1, 0, 1], 3.4, 3.4)},
    ],
)
def test_the_errors_are_those_along_an_active_constraint(keywords):
    def outputs(p):
        return {"misfit": misfit(p), "first": p[0] + p[2]}

    fit = fepsa.least_squares(outputs, [2.4, 1, 1], objective="misfit", **ONCE | keywords)
    (a, k), _, stderr = reference(lambda t, a, k: decay(t, a, k, 3.4 - a), [1, 1])
    assert fit.success and fit.x == pytest.approx([a, k, 3.4 - a], rel=1e-4)
    assert fit.stderr == pytest.approx(stderr[[0, 1, 0]], rel=0.01)


def test_an_exact_fit_is_a_success_without_errors():
    fit = fepsa.least_squares(lambda p: (10 * (p[1] - p[0] ** 2), 1 - p[0]), [-1.2, 1], **ONCE)
    assert fit.success and fit.fun < 1e-16 and np.isnan(fit.stderr).all()
    assert "do not outnumber" in fit.message


def test_a_fit_that_is_cut_short_claims_nothing():
    fit = fepsa.least_squares(misfit, START, max_evals=8, seed=1)
    assert not fit.success and np.isnan(fit.cov).all() and "no standard errors" in fit.message


def test_a_sum_that_falls_for_ever_is_no_success():
    line = 2 - 0.3 * T  # a decay only approaches it, as its rate goes to 0
    fit = fepsa.least_squares(lambda p: decay(T, *p) - line, START, max_evals=300, **ONCE)
    assert fit.fun < 1e-3 and not fit.success


def test_a_choice_of_model_is_fitted_too():
    def either(p):
        shape = np.exp(-p["k"] * T) if p["law"] == "first" else 1 / (1 + p["k"] * T)
        return p["a"] * shape + p["c"] - Y

    variables = {"a": fepsa.Real(0, 9), "k": fepsa.Real(0.01, 9, log=True), "c": fepsa.Real(-1, 1)}
    variables["law"] = fepsa.Choice(["second", "first"])
    fit = fepsa.least_squares(either, variables=variables, **ONCE)
    assert fit.params["law"] == "first" and np.isnan(fit.stderr[3])
    assert fit.stderr[:3] == pytest.approx(STDERR, rel=0.01)


def test_each_optimum_of_a_multistart_has_its_errors():
    result = fepsa.multistart(
        lambda p: misfit([p[0], p[1] ** 2, p[2]]),
        [[1, 1, 1], [1, -1, 1]],
        bounds=[(0, 5), (-3, 3), (0, 1)],
        residuals=True,
        starts=2,
        seed=1,
    )
    assert sorted(np.sign(one.x[1]) for one in result.optima) == [-1, 1]
    for one in result.optima:
        assert one.stderr == pytest.approx(STDERR / [1, 2 * BEST[1] ** 0.5, 1], rel=0.01)


def test_a_fit_goes_on_from_its_journal_and_by_ask_and_tell(tmp_path):
    whole, journal = fepsa.least_squares(misfit, START, **ONCE), tmp_path / "fit.jsonl"
    fepsa.least_squares(misfit, START, journal=journal, max_evals=20, **ONCE)
    assert fepsa.load(journal).fun == whole.history.f[:20].min()
    optimizer, calls = fepsa.Optimizer(START, residuals=True, journal=journal, **ONCE), 0
    while not optimizer.done:
        calls += len(points := optimizer.ask())
        optimizer.tell(points, [misfit(p) for p in points])
    assert calls == whole.nfev - 20
    assert np.array_equal(optimizer.result().cov, whole.cov)


def test_memory_grows_with_the_residuals_and_not_with_their_square():
    t = np.linspace(0, 4, 20_000)
    tracemalloc.start()
    fit = fepsa.least_squares(lambda p: decay(t, *p) - decay(t, 3, 1.3, 0.5), START, **ONCE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.success and peak < 5 * fit.nfev * t.nbytes


@pytest.mark.parametrize(
    ("fun", "keywords", "complaint"),
    [
        (lambda p: misfit(p)[: 30 + (p[0] > 1)], {}, r"shape \(30,\), as before, got \(31,\)"),
        (lambda p: (misfit(p), [p[0]]), {}, "tuple that holds arrays"),
        (lambda p: [], {}, "is empty"),
        (lambda p: 1j * misfit(p), {}, "as numbers"),
        (lambda p: {"residual": misfit(p)}, {}, "residual"),
        (misfit, {"maximize": True}, "not maximized"),
        (misfit, {"objective": ["a", "b"]}, "one objective"),
    ],
)
def test_what_is_no_fit_is_refused(fun, keywords, complaint):
    with pytest.raises(ValueError, match=complaint):
        fepsa.least_squares(fun, START, max_evals=9, **keywords)


def test_a_problem_file_states_a_fit(tmp_path, capsys):
    t, y = [0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.1]
    (tmp_path / "line.py").write_text(
        "import sys\n"
        "a, b = map(float, sys.argv[1:])\n"
        f"print(*(a * t + b - y for t, y in zip({t}, {y})), a + b, sep='\\n')\n"
    )
    (file := tmp_path / "fit.toml").write_text(
        f"command = [{json.dumps(sys.executable)}, '-IS', 'line.py', '{{{{a}}}}', '{{{{b}}}}']\n"
        "options = { restarts = 0 }\n"
        "[variables]\na = { start = 1 }\nb = { start = 2 }\n"
        "[outputs]\nmisfit = 'residuals'\nfirst = { at_most = 9 }\n"
    )
    assert main(["check", str(file)]) == 0
    assert "[0.9, 0.1, -1.2, -1.8, -3.1] (residuals)" in capsys.readouterr().out
    assert main(["run", str(file), "--seed", "1"]) == 0
    (a, _), cov = np.polyfit(t, y, 1, cov=True)
    [row, *_] = [line.split() for line in capsys.readouterr().out.splitlines() if line[:2] == "a "]
    assert float(row[1]) == pytest.approx(a) and row[2:] == ["+-", f"{cov[0, 0] ** 0.5:.2g}"]
