import csv
import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fepsa

DATA = Path(__file__).parents[1] / "data"


def midpoints(state):
    """Children that show their parents: each lies between the two."""
    pairs = state.rng.integers(len(state.population), size=(2, 4))
    mothers, fathers = map(state.population.take, pairs)
    state.name_parents(mothers, fathers)
    return (mothers.x + fathers.x) / 2


def breeding(search=midpoints):
    return fepsa.strategies.fepsa_classic(search=search, sample=6)


def assert_true_parents(history, least=5):
    own = np.flatnonzero((history.operator == "midpoints") & (history.parents >= 0).all(axis=1))
    assert len(own) >= least
    assert np.allclose(history.x[history.parents[own]].mean(axis=1), history.x[own])


def test_parents_come_before_their_children_and_generations_follow_the_logbook(solve, disc):
    result = solve(disc, max_evals=150)
    history = result.history
    assert (history.parents < np.arange(len(history))[:, None]).all()
    assert (history.parents[history.generation == 0] == -1).all() and history.generation[0] == 0
    assert (history.parents[history.generation > 0, 0] >= 0).any()
    for row in result.logbook[:-1]:
        assert (history.generation <= row["gen"]).sum() == row["nfev"]


def test_a_poll_point_is_a_child_of_the_centre():
    history = fepsa.minimize(lambda x: x @ x, [3, 4, 5], method="gps-filter", max_evals=60).history
    assert ((history.x != history.x[history.parents[:, 0]]).sum(axis=1)[1:] == 1).all()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_named_parents_reach_the_history_and_the_journal(disc, tmp_path, asynchronous):
    journal, known = tmp_path / "run.jsonl", ([[2.0, 2.0]], [2.0], [[7.5]])
    keywords = {"method": breeding(), "seed": 0, "journal": journal, "known": known}
    with ThreadPoolExecutor(2) as threads:
        keywords |= {"workers": threads, "asynchronous": asynchronous}
        fepsa.minimize(disc, max_evals=30, **keywords)
        history = fepsa.minimize(disc, max_evals=70, **keywords).history
    loaded = fepsa.load(journal).history
    assert_true_parents(history, 2)
    assert np.array_equal(loaded.parents, history.parents)
    assert np.array_equal(loaded.generation, history.generation)


def test_parents_hold_on_islands_and_under_ask_and_tell(disc):
    assert_true_parents(
        fepsa.islands(disc, methods=[breeding()] * 2, max_evals=150, seed=0).history
    )
    optimizer = fepsa.Optimizer(disc, method=breeding(), max_evals=60, seed=0)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), [disc.fun(x) for x in points])
    assert_true_parents(optimizer.result().history)


def test_parents_hold_when_a_resumed_run_moves_the_rows(disc, tmp_path):
    def flaky(x):
        return disc.fun(x) if hash(x[0]) % 3 else None

    keywords = {"bounds": [(-2, 2)] * 2, "method": breeding(), "journal": tmp_path / "run.jsonl"}
    assert fepsa.minimize(flaky, max_evals=60, seed=0, **keywords).history.failed.sum() > 5
    again = fepsa.minimize(disc.fun, max_evals=120, seed=1, retry_failed=True, **keywords)
    assert_true_parents(again.history, 15)
    assert_true_parents(fepsa.load(keywords["journal"]).history, 15)


def test_the_table_of_a_journal_counts_parents_as_it_counts_evaluations(
    disc, tmp_path, fepsa_command
):
    journal = tmp_path / "run.jsonl"
    history = fepsa.minimize(disc, method=breeding(), max_evals=9, journal=journal, seed=0).history
    first, *_, last = csv.DictReader(io.StringIO(fepsa_command("show", journal, "--csv")[1]))
    assert (first["generation"], first["parents"], last["generation"]) == ("0", "", "1")
    assert last["parents"] == "{} {}".format(*history.parents[-1] + 1)


def test_what_was_stored_without_ancestry_has_none():
    pickled = pickle.loads((DATA / "results-8dbaf95.pickle").read_bytes())[0]
    for history in (pickled.history, fepsa.load(DATA / "journal-v2.jsonl").history):
        assert history.parents.tolist() == [[-1]] * len(history)
        assert history.generation.tolist() == [-1] * len(history)
        assert history.method.tolist() == [""] * len(history)


def test_the_history_names_the_method_that_asked(solve, method, disc):
    assert set(solve(disc, max_evals=8).history.method) == {method}


def test_equal_methods_are_numbered_and_the_journal_keeps_their_names(disc, tmp_path):
    own, journal = fepsa.strategies.gps_filter(), tmp_path / "run.jsonl"
    own.name = "mine"
    methods = [own, "mads-pb", own]
    history = fepsa.islands(disc, methods=methods, max_evals=30, journal=journal, seed=0).history
    assert set(history.method) == {"mine#1", "mads-pb", "mine#2"} and own.name == "mine"
    assert fepsa.load(journal).history.method.tolist() == history.method.tolist()


def test_parents_that_do_not_match_the_points_are_refused(disc):
    def careless(state):
        return midpoints(state)[:3]

    with pytest.raises(ValueError, match="careless named the parents of 4 points, but gave 3"):
        fepsa.minimize(disc, method=breeding(careless), seed=0)
