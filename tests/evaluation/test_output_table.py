"""Named outputs are kept in the history and in the journal."""

import numpy as np
from numpy.testing import assert_array_equal, assert_equal

import fepsa
from fepsa.evaluation.output_table import OutputTable
from fepsa.problem.outputs import Reading


def table_of(*outputs):
    table = OutputTable()
    for row, one in enumerate(outputs):
        table.extend(row, [Reading([0.0], outputs=one)])
    return table.part(slice(len(outputs)))


def test_a_call_without_an_output_leaves_nan():
    columns = table_of(None, {"a": 1.0, "v": np.nan}, {"v": np.ones(2)}, {"v": np.nan})
    assert_array_equal(columns["a"], [np.nan, 1, np.nan, np.nan])
    assert_array_equal(columns["v"], [[np.nan] * 2, [np.nan] * 2, [1, 1], [np.nan] * 2])


def test_text_and_vectors_of_varying_length_are_kept():
    columns = table_of({"v": np.ones(2), "t": 1.0}, {"v": np.zeros(3), "t": "diverged"})
    assert_equal(list(columns["v"]), [np.ones(2), np.zeros(3)])
    assert list(columns["t"]) == [1.0, "diverged"]


def test_the_journal_gives_the_outputs_back(tmp_path):
    def fun(x):
        return Reading([float(x @ x)], outputs={"v": np.append(x, np.inf), "word": "nan"})

    history = fepsa.minimize(fun, [1, 2], max_evals=20, journal=tmp_path / "run.jsonl").history
    assert_array_equal(history.outputs["v"][:, :2], history.x)
    loaded = fepsa.load(tmp_path / "run.jsonl").history.outputs
    assert_array_equal(loaded["v"], history.outputs["v"])
    assert set(loaded["word"]) == {"nan"}
