"""Histories and tables as pandas frames."""

import numpy as np

import fepsa

BOX = [(-5, 5)] * 2


def test_a_history_has_a_row_for_each_evaluation():
    result = fepsa.minimize(lambda x: (x @ x, [1 - x[0], x[1]]), bounds=BOX, max_evals=20, seed=0)
    history, frame = result.history, result.history.to_frame()
    assert len(frame) == 20
    assert np.array_equal(frame.iloc[:, :2], history.x)
    assert np.array_equal(frame[["g0", "g1"]], history.g)
    assert frame.f.tolist() == history.f.tolist()
    assert frame.operator.tolist() == history.operator.tolist()
    assert frame.parent.tolist() == history.parents[:, 0].tolist()


def test_a_frame_has_the_users_names_and_choices_and_each_objective():
    variables = {"r": fepsa.Real(0, 1), "metal": fepsa.Choice(["tin", "zinc"])}
    front = fepsa.pareto(lambda p: [p["r"], 1 - p["r"]], variables=variables, max_evals=12, seed=0)
    frame = front.history.to_frame()
    assert frame[["r", "metal"]].to_dict("records") == front.history.params
    assert np.array_equal(frame[["f0", "f1"]], front.history.f)


def test_a_table_keeps_its_exact_figures_and_its_notes():
    table = fepsa.Table(["name", "f"], [["a", 1 / 3], ["b", 2.0]], ("A note.",))
    frame = table.to_frame()
    assert frame.to_dict("records") == list(table)
    assert frame.attrs["notes"] == ("A note.",)


def test_named_outputs_reach_the_frame_through_a_study_file(tmp_path):
    def fun(x):
        return {"mass": x @ x, "f": x[0], "loads": 2 * x, "mode": "up" if x[0] > 0 else "down"}

    problem, journal = fepsa.Problem(fun, bounds=BOX, objective="mass"), tmp_path / "study.jsonl"
    fepsa.compare("de", problem, seeds=1, max_evals=8, keep_history=True, journal=journal)
    history = fepsa.load_study(journal).runs[0].history
    frame = history.to_frame()
    assert frame.mass.equals(frame.f) and np.array_equal(frame["f (output)"], history.x[:, 0])
    assert np.array_equal(frame[["loads[0]", "loads[1]"]], 2 * history.x)
    assert frame["mode"].tolist() == ["up" if x[0] > 0 else "down" for x in history.x]
