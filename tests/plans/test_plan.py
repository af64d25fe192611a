import pytest

import fepsa
from fepsa import Status


def run(search, **options):
    plan = type("Mine", (fepsa.Plan,), {"search": search}).of("mads-pb", **options)
    keywords = {"bounds": [(-5, 5)] * 2, "max_evals": 2000, "seed": 0}
    return fepsa.minimize(lambda x: x @ x, [1.1, 2.3], method=plan, **keywords)


def no_generator(plan):
    return plan.start(plan.methods[0]).advance


def skips_a_solver(plan):
    plan.start(plan.methods[0]).advance(10)
    yield from plan.start(plan.methods[0]).advance(10)


def reads_a_solver_that_never_ran(plan):
    (solver := plan.start(plan.methods[0])).advance(10)
    yield from plan.start(plan.methods[0], solver.best.x).advance()


def yields_the_steps(plan):
    yield plan.start(plan.methods[0]).advance(10)


def waits_for_ever(plan):
    solver = plan.start(plan.methods[0])
    while solver.status is None:
        solver.advance(10)


def outlasts_its_solver(plan):
    solver = plan.start(plan.methods[0])
    while True:
        yield from solver.advance(100)


def starting(method=None, x0=None):
    return lambda plan: plan.start(method or plan.methods[0], x0).advance()


def returns_a_point(plan):
    yield from plan.start(plan.methods[0]).advance(10)
    return plan.best


@pytest.mark.parametrize(
    ("search", "words"),
    [
        (no_generator, "must be a generator"),
        (skips_a_solver, "write 'yield from"),
        (reads_a_solver_that_never_ran, "write 'yield from"),
        (yields_the_steps, "write 'yield from"),
        (waits_for_ever, "write 'yield from"),
        (outlasts_its_solver, "without a new point"),
        (starting("de"), "one of self.methods"),
        (starting(x0=[0, 7]), r"x\[1\] = 7, outside its bounds \[-5, 5\]"),
        (starting(x0=[0, float("nan")]), "= nan"),
        (starting(x0=[0, 0, 0]), r"shape \(1, 3\) for 2 variables"),
        (returns_a_point, "must return a Status"),
        (fepsa.Plan.search, "has no search"),
    ],
)
def test_a_slip_in_a_search_gets_its_error(search, words):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=words):
        run(search)


def test_options_go_to_the_search():
    def search(plan, evals=5):
        yield from plan.start(plan.methods[0], [4, 4], step=0.01).advance(evals)
        assert plan.budget.left == 2000 - evals

    history = run(search, evals=7).history
    assert len(history) == 7 and abs(history.x[1] - 4).max() <= 0.011
    with pytest.raises(TypeError, match=r"do not fit Mine\.search.*'eval'"):
        run(search, eval=7)


@pytest.mark.parametrize("status", [None, Status.CONVERGED, Status.TARGET, Status.EXHAUSTED])
def test_a_search_cannot_claim_success_without_evidence(status):
    def search(plan):
        yield from plan.start(plan.methods[0]).advance(10)
        return status

    assert not (result := run(search)).success and result.status is Status.UNVERIFIED
