import heapq
import itertools
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import fepsa
from fepsa.engine.late import Descent, Proposal
from fepsa.evaluation.executors import Workers
from fepsa.evaluation.gateway import Request
from fepsa.optimize.session import session_for
from fepsa.optimize.settings import Settings
from fepsa.problem.outputs import Reading, UnreadableOutput, failure


class Simulated(Workers):
    """Workers on a clock of their own, on which a call takes `duration(x)`."""

    def __init__(self, box, count, duration):
        super().__init__(box, count)
        self.duration, self.now, self.running, self.busy = duration, 0.0, [], []
        self.numbers = itertools.count()

    def submit(self, tasks):
        for task in tasks:
            end = self.now + self.duration(task.x[0])
            heapq.heappush(self.running, (end, next(self.numbers), task))

    def collect(self):
        self.busy.append(len(self.running))
        self.now, _, task = heapq.heappop(self.running)
        return task, [self.box(task.x[0], task.cutoff)]


@pytest.fixture
def race(monkeypatch):
    def race(*arguments, driver=fepsa.minimize, duration=None, **keywords):
        rng = np.random.default_rng(0)

        def open_workers(workers, box, timeout, count):
            race.workers = Simulated(box, count, duration or (lambda x: rng.lognormal()))
            return race.workers

        monkeypatch.setattr("fepsa.optimize.driver.open_workers", open_workers)
        return driver(*arguments, **{"asynchronous": True, "batch_size": 4, "seed": 0} | keywords)

    return race


def bowl(x):
    return ((x - [1, 2]) ** 2).sum(), [x[0] - 0.5]


BOX = {"x0": [-1, 0.3], "bounds": [(-4, 4)] * 2}


def test_every_method_keeps_its_workers_busy_and_spends_the_exact_budget(race, method, recorded):
    fun = recorded(bowl)
    result = race(fun, **BOX, method=method, max_evals=60)
    assert np.array_equal(fun.points, result.history.x) and len(np.unique(fun.points, axis=0)) == 60
    assert max(race.workers.busy) == 4 and np.mean(race.workers.busy) > 3.6
    assert result.status is fepsa.Status.BUDGET and result.fun == result.history.best_so_far()[-1]


@pytest.mark.parametrize("method", ["fepsa", "fepsa-classic", "gps-filter", "mads-pb"])
def test_it_converges_sooner_than_in_batches(race, method):
    options = {"restarts": 0} if method == "fepsa" else {"min_step": 1e-3}
    result = race(bowl, **BOX, method=method, options=options)
    assert result.success and result.fun == pytest.approx(0.25, abs=5e-3)
    took = race.workers.now
    race(bowl, **BOX, method=method, options=options, asynchronous=False)
    assert took < race.workers.now


def ledge(x):
    """A bowl about the start, and beyond x = 0.5 a far deeper one."""
    return (x[0] - 3) ** 2 - 20 if x[0] > 0.5 else x[0] ** 2


@pytest.mark.parametrize("driver", [fepsa.minimize, fepsa.multistart])
@pytest.mark.parametrize("method", ["fepsa", "fepsa-classic", "gps-filter"])
def test_no_convergence_is_claimed_before_the_slowest_value(race, method, driver):
    options = {"restarts": 0} if method == "fepsa" else {"min_step": 1e-4}
    keywords = {"starts": 1} if driver is fepsa.multistart else {}
    keywords |= {"method": method, "options": options, "bounds": [(-5, 5)], "driver": driver}
    result = race(ledge, [0], duration=lambda x: 1e6 if x[0] > 0.5 else 1, **keywords)
    assert result.success and result.fun == pytest.approx(-20, abs=1e-5)


@dataclass
class Seen:
    pairs: list = field(default_factory=list)


def test_an_operator_that_counts_is_given_real_values_only(race):
    def two_steps(state):
        for length in (0.5, 0.25):
            trials = yield state.space.project(state.centre.x[None] + length * state.step)
            state.memory(Seen).pairs.append((state.space.to_user(trials.x[0]), trials.f[0]))

    toolbox, states = fepsa.strategies.gps_filter(), []
    toolbox.register("search", two_steps)
    race(bowl, **BOX, method=toolbox, max_evals=150, callback=lambda b: states.append(b.state))
    pairs = states[-1].memory(Seen).pairs
    assert len(pairs) > 6 and all(f == bowl(x)[0] for x, f in pairs)


def test_the_first_centre_is_remembered_through_the_copies(race):
    firsts = set()
    race(bowl, **BOX, max_evals=40, callback=lambda best: firsts.add(best.state.first[0]))
    assert len(firsts) == 1


def test_a_state_that_cannot_be_copied_goes_on_in_batches(race):
    toolbox = fepsa.strategies.gps_filter(min_step=1e-3)
    toolbox.register("search", lambda state: state.memory(threading.Lock) and None)
    with pytest.warns(UserWarning, match="cannot be copied"):
        assert race(bowl, **BOX, method=toolbox).fun == pytest.approx(0.25, abs=5e-3)


def test_a_late_point_follows_a_change_of_variables():
    problem = fepsa.Problem(bowl, **BOX)
    solver = session_for(problem, Settings(method="gps-filter")).solver
    solver.scheduler.gateway.learn(np.array([[0.5, 2]]), [Reading([0.25, 0], 1)])
    state, earlier = solver.state, replace(problem, scale=7).space
    order = solver.order(Request.of(earlier, earlier.to_scaled([[0.5, 2]]), [], np.inf))
    assert Proposal(order, earlier, 1.0, state.memory(Descent), False).join(solver)
    assert state.space.to_user(state.centre.x) == pytest.approx([0.5, 2])


@pytest.mark.parametrize("method", ["fepsa", "mads-pb"])
def test_a_failing_start_a_small_grid_and_no_cache(race, method, recorded):
    found = race(lambda x: bowl(x) if x[1] > 1 else None, **BOX, method=method, max_evals=60)
    assert found.feasible and np.mean(race.workers.busy) > 3
    again = race(fun := recorded(bowl), **BOX, method=method, max_evals=40, cache=False)
    assert again.nfev == len(fun.calls) == 40
    grid = race(bowl, [0, 0], bounds=[(0, 2)] * 2, integrality=True, max_evals=99)
    assert grid.nfev <= 9 and grid.x.tolist() == [0, 2]


def test_limits_wait_for_the_calls_that_are_paid_for(race, recorded):
    for stop in ({"target": 0.3}, {"callback": lambda best: best.nfev > 9}):
        result = race(fun := recorded(bowl), **BOX, max_evals=500, **stop)
        assert result.nfev == len(fun.calls) < 60 and not race.workers.running


def test_an_error_ends_the_run_with_all_other_values(race, recorded):
    fun = recorded(lambda x: 1 / (len(fun.calls) != 9) + bowl(x)[0])
    with pytest.raises(ZeroDivisionError) as caught:
        race(fun, **BOX)
    assert caught.value.result.nfev == len(fun.calls) - 1 == 11
    assert np.array_equal(caught.value.x, fun.calls[8])
    fun.calls.clear()
    assert not race(fun, **BOX, retries=1, max_evals=20).history.failed.any()


def test_quick_unreadable_outputs_do_not_end_a_run_whose_slow_one_is_read(race):
    garbled = failure("diverged", UnreadableOutput("diverged"))
    keywords = BOX | {"duration": lambda x: 99 if x[0] == -1 else 1, "max_evals": 30}
    result = race(lambda x: bowl(x) if x[0] == -1 else garbled, **keywords)
    good = ~result.history.failed
    assert result.nfev == 30 and (result.history.x[good, 0] == -1).all() and good.any()


def test_multistart_finds_each_optimum(race):
    wells = {"bounds": [(-2, 2)], "driver": fepsa.multistart, "starts": 6}
    result = race(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 100, **wells)
    assert [round(optimum.x[0], 2) for optimum in result.optima] == [-1, 1]
    assert sum(optimum.hits for optimum in result.optima) == 6 and np.mean(race.workers.busy) > 3


def test_islands_share_the_workers_and_their_members(race):
    methods = ["fepsa-classic", "gps-filter", "mads-pb"]
    result = race(bowl, **BOX, driver=fepsa.islands, methods=methods, interval=2, max_evals=300)
    assert result.nfev == 300 and all(island.immigrants for island in result.islands)


@pytest.mark.parametrize("driver", [fepsa.minimize, fepsa.multistart])
@pytest.mark.parametrize("method", ["fepsa", "fepsa-classic"])
def test_a_resumed_run_replays_the_order_of_arrival(race, method, driver, recorded, tmp_path):
    keywords = BOX | {"method": method, "driver": driver, "journal": tmp_path / "run.jsonl"}
    whole = race(bowl, **keywords, max_evals=40)
    assert np.array_equal(fepsa.load(keywords["journal"]).history.x, whole.history.x)
    again = race(bowl, **keywords, max_evals=40)
    assert (again.nit, again.history.operator.tolist()) == (whole.nit, [*whole.history.operator])
    assert not race.workers.busy
    lines = keywords["journal"].read_text().splitlines(keepends=True)
    keywords["journal"].write_text("".join(lines[:26]))
    resumed = race(fun := recorded(bowl), **keywords, max_evals=40)
    assert np.array_equal(resumed.history.x, np.vstack((whole.history.x[:25], fun.points)))


@pytest.mark.parametrize("first", [True, False])
def test_a_journal_serves_the_other_mode_too(race, first, recorded, tmp_path):
    keywords = BOX | {"journal": tmp_path / "run.jsonl"}
    race(bowl, **keywords, max_evals=30, asynchronous=first)
    result = race(fun := recorded(bowl), **keywords, max_evals=32, asynchronous=not first)
    assert len(fun.calls) == 2 and len(np.unique(result.history.x, axis=0)) == 32


KILLED = """
import os, signal, sys, time, fepsa
from concurrent.futures import ThreadPoolExecutor

def fun(x):
    time.sleep(abs(x[0]) * 1e3 % 1 / 200)
    return x @ x

def kill(best):
    if best.nfev > 30:
        os.kill(os.getpid(), signal.SIGKILL)

keywords = {"asynchronous": True, "journal": sys.argv[1], "callback": kill}
fepsa.minimize(fun, [3, 2], workers=ThreadPoolExecutor(4), max_evals=90, **keywords)
"""


def test_a_killed_run_pays_for_no_finished_point_again(recorded, tmp_path):
    journal, fun = tmp_path / "run.jsonl", recorded(lambda x: x @ x)
    assert subprocess.call([sys.executable, "-c", KILLED, journal]) == -signal.SIGKILL
    before = fepsa.load(journal).history.x
    with ThreadPoolExecutor(4) as threads:
        keywords = {"workers": threads, "asynchronous": True, "journal": journal}
        result = fepsa.minimize(fun, [3, 2], max_evals=90, **keywords)
    assert np.array_equal(result.history.x[: len(before)], before)
    assert len(fun.calls) == 90 - len(before) and len(np.unique(result.history.x, axis=0)) == 90


def test_one_slow_call_holds_up_no_other_worker(recorded):
    enough = threading.Event()

    def fun(x):
        if x.tolist() == BOX["x0"]:
            assert enough.wait(30)
        if len(counted.calls) > 12:
            enough.set()
        return bowl(x)

    counted = recorded(fun)
    with ThreadPoolExecutor(3) as threads:
        keywords = {"workers": threads, "asynchronous": True, "max_evals": 30}
        assert fepsa.minimize(counted, **BOX, **keywords).nfev == 30


def test_what_cannot_be_asynchronous_is_refused():
    with pytest.raises(TypeError, match="cannot use a map function"):
        fepsa.minimize(bowl, **BOX, workers=map, asynchronous=True)
    with pytest.raises(TypeError, match="must be True or False"):
        fepsa.minimize(bowl, **BOX, asynchronous="no")
    assert fepsa.minimize(bowl, **BOX, asynchronous=True, max_evals=40).fun == pytest.approx(0.25)


def shaped(p):
    return (p["x"] - 1) ** 2 + 3 * (p["y"] - p["x"] ** 2 / 2) ** 2 + p.get("cost", 0)


@pytest.mark.parametrize("driver", [fepsa.minimize, fepsa.multistart, fepsa.islands])
@pytest.mark.parametrize(("choice", "noise"), [(True, False), (False, True), (True, True)])
def test_choices_and_noise_keep_eight_workers_busy(race, driver, choice, noise):
    rng, variables = np.random.default_rng(0), {name: fepsa.Real(-3, 3) for name in "xy"}
    variables |= {"cost": fepsa.Choice([0, 1, 2])} if choice else {}
    keywords = {"variables": variables, "noise": noise, "batch_size": 8, "max_evals": 300}
    result = race(lambda p: shaped(p) + noise * rng.normal(0, 0.05), driver=driver, **keywords)
    assert result.nfev == 300 and np.mean(race.workers.busy) > 0.9 * 8
    assert result.params.get("cost", 0) == 0
