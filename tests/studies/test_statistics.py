import csv
import io
import math
import pickle
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fepsa import Comparison, Run, Table
from fepsa.studies import statistics

STUCK, INFEASIBLE = "stuck", "infeasible"


def made_up(**problems):
    """For each problem and method, what each run took to succeed within 100, or how it failed."""
    failures = {STUCK: [(1, 5.0)], INFEASIBLE: []}
    return Comparison(
        [
            Run(method, problem, seed, 1, 100, 0.0, 100, failures.get(cost, [(cost, 0.0)]), 0.0)
            for problem, costs in problems.items()
            for method, own in costs.items()
            for seed, cost in enumerate(own)
        ]
    )


def column(table, name):
    return [row[name] for row in table]


def test_rank_tests_are_scipys_with_holms_correction():
    costs = {"a": range(1, 9), "b": range(11, 19), "c": [10, 20, 21, 9, 30, 40, 19, 50]}
    table = made_up(p=costs).tests()
    raw = [stats.mannwhitneyu(costs[row["against"]], costs[row["method"]]) for row in table]
    p = [test.pvalue for test in raw]
    assert column(table, "p") == pytest.approx(p)
    assert column(table, "Holm p") == pytest.approx([3 * p[0], 3 * p[0], p[2]])
    assert column(table, "A12") == pytest.approx([test.statistic / 64 for test in raw])
    assert column(table, "better") == ["a", "a", ""]


samples = st.lists(st.integers(0, 4), min_size=2, max_size=5)


@given(samples, samples)
def test_the_rank_sum_test_is_exact_with_ties(ours, theirs):
    ranks = statistics.midranks([ours, theirs])
    assert np.concatenate(ranks).tolist() == stats.rankdata(ours + theirs).tolist()
    exact = stats.permutation_test(ranks, lambda x, y, axis: x.sum(axis), n_resamples=np.inf)
    assert statistics.rank_sum_p(*ranks) == pytest.approx(exact.pvalue)


@pytest.mark.parametrize(("size", "way"), [(30, "exact"), (60, "asymptotic")])
def test_the_rank_sum_test_on_many_seeds(size, way):
    ours, theirs = np.random.default_rng(0).normal([[0], [0.5]], size=(2, size))
    p = statistics.rank_sum_p(*statistics.midranks([ours, theirs]))
    assert p == pytest.approx(stats.mannwhitneyu(ours, theirs, method=way).pvalue)


def test_a_few_successes_among_ties_are_judged_as_by_fisher():
    table = made_up(p={"a": [9] * 4 + [STUCK] * 26, "b": [STUCK] * 30}).tests()
    assert column(table, "p") == pytest.approx([stats.fisher_exact([[4, 26], [0, 30]]).pvalue])


@given(st.lists(st.integers(-3, 3).filter(bool), min_size=2, max_size=8))
def test_the_signed_rank_test_is_exact_with_ties(leads):
    signed = stats.rankdata(np.abs(leads)) * np.sign(leads)
    exact = stats.permutation_test([signed], np.sum, permutation_type="samples")
    found = statistics.signed_rank_p(np.array([0, *leads]))
    assert found == pytest.approx((exact.pvalue, signed.sum()))


def five_against_none(rivals, seeds=5):
    costs = {"ours": range(1, seeds + 1)} | {f"r{k}": [INFEASIBLE] * seeds for k in range(rivals)}
    return made_up(p=costs, q=costs)


def test_five_of_five_beats_none_of_five_against_a_control():
    comparison = five_against_none(rivals=3)
    table = comparison.tests(control="ours")
    for row in list(table)[:6]:
        assert row["Holm p"] == pytest.approx(3 * 2 / 252) and row["family size"] == 3
        assert (row["against"], row["better"], row["A12"]) == ("ours", "ours", 0)
    assert "family of 3 tests on each problem" in table.notes[0]
    assert column(comparison.table(), "feasible %") == [100, 0, 0, 0] * 2
    whole = comparison.tests(control="ours", family="study")
    assert column(whole, "Holm p")[:6] == pytest.approx([6 * 2 / 252] * 6)


@pytest.mark.parametrize(("control", "least", "needed"), [(None, 0.57, 7), ("ours", 0.063, 6)])
def test_too_few_seeds_get_a_warning_that_names_enough(control, least, needed):
    with pytest.warns(UserWarning, match=f"below {least}.* at least {needed} seeds") as caught:
        assert "Too few seeds" in five_against_none(8).tests(control=control).to_latex()
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert five_against_none(8, needed).tests(control=control).rows[0][5] == "ours"


def test_by_f_the_runs_that_succeeded_tie():
    comparison = made_up(p={"a": range(1, 7), "b": range(11, 17)})
    assert column(comparison.tests(), "A12") == [1]
    assert column(comparison.tests(by="f"), "A12") == [0.5]


def across(costs):
    return made_up(
        **{f"p{k}": {m: [c] * 6 for m, c in zip("abcd", row)} for k, row in enumerate(costs)}
    )


def test_friedmans_test_is_scipys():
    costs = np.random.default_rng(0).integers(1, 6, (9, 4)) + np.array([3, 0, 1, 2])
    table, expected = across(costs.tolist()).friedman(), stats.friedmanchisquare(*costs.T)
    assert (table.statistic, table.p) == pytest.approx((expected.statistic, expected.pvalue))
    means = stats.rankdata(costs, axis=1).mean(axis=0)
    assert [(row["mean rank"], row["method"]) for row in table] == sorted(zip(means, "abcd"))
    assert across([[1, 1, 1]] * 3).friedman().p == 1


def test_two_methods_across_problems():
    assert across([[1, 2]] * 5).friedman().p == pytest.approx(2 / 2**5)
    assert "Significance needs at least 6" in across([[1, 2]] * 5).tests().notes[1]
    assert across([[2, 1]] * 6).tests().rows[-1] == ["all", "a", "b", 1 / 32, 1 / 32, "b", 0, 1]


def test_rates_and_expected_running_time():
    comparison = made_up(p={"a": [10, 30, STUCK, INFEASIBLE], "b": [STUCK], "c": [20]})
    lost = Run("c", "p", 1, error="the worker died")
    table = Comparison([*comparison.runs, lost]).table()
    assert column(table, "success %") == [50, 0, 50]
    assert column(table, "feasible %") == [75, 100, 50]
    assert column(table, "ERT") == [(10 + 30 + 100 + 100) / 2, math.inf, 20 + 100]


def test_no_table_lets_a_crash_pass_for_a_poor_result():
    comparison = five_against_none(1)
    comparison.runs[-1].error = "ValueError: no bounds"
    for table in (comparison, comparison.tests(), comparison.friedman(), comparison.summary()):
        assert "r0 crashed in 1 of its runs, first on q with ValueError: no bounds" in str(table)


def test_profiles():
    comparison = made_up(p={"a": [10, 40], "b": [20, STUCK]})
    assert np.array(comparison.data_profile()["a"]).tolist() == [[5, 20], [0.5, 1]]
    assert np.array(comparison.performance_profile()["a"]).tolist() == [[1, 1], [0.5, 1]]
    assert np.array(comparison.performance_profile()["b"]).tolist() == [[2], [0.5]]
    assert comparison.solved((5, 50)).rows == [["a", 50, 100], ["b", 0, 50]]


def test_a_summary_marks_each_figure_against_the_control():
    comparison = made_up(
        p={"a": [STUCK] * 5, "b": [7] * 5, "c": [INFEASIBLE] * 5},
        q={"a": [9] * 5, "b": [7] * 5, "c": [STUCK] * 5},
    )
    table = comparison.summary(control="a")
    assert pickle.loads(pickle.dumps(table)).to_markdown().splitlines()[2:6] == [
        "| p | 5 | **0** + | inf - |",
        "| q | **0** | **0** = | 5 - |",
        "| better : equal : worse |  | 1 : 1 : 0 | 0 : 0 : 2 |",
        "| mean rank | 1.75 | 1.25 | 3 |",
    ]
    assert table.to_csv().splitlines()[1] == "p,5.0,0.0,"
    assert "| q | 9 | **7** + |" in comparison.summary("ERT", control="a").to_markdown()


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda c: c.tests(control="our"), "unknown control 'our'; did you mean 'ours'"),
        (lambda c: c.tests(5), "alpha must be positive and below 1"),
        (lambda c: c.tests(family="all"), "unknown family"),
        (lambda c: c.friedman(by="time"), "unknown ranking"),
        (lambda c: c.summary("ert"), "unknown measure"),
        (lambda c: Comparison(c.runs[:10]).friedman(), "2 problems, got 2 and 1"),
        (lambda c: Comparison(c.runs[:15]).tests(), "q lacks r0"),
        (lambda c: c.table().to_latex(caption="", label="a}"), "a label may hold"),
    ],
)
def test_a_bad_request_names_its_cause(ask, complaint):
    with pytest.raises(ValueError, match=complaint):
        ask(five_against_none(1))


def test_names_stay_text():
    comparison = made_up(p={"=a|b_c & <i>\n\\x": [10], "(μ+λ)--ES": [9]})
    assert list(csv.reader(io.StringIO(comparison.to_csv())))[1][1] == "'=a|b_c & <i> \\x"
    assert r"=a\|b\_c &amp; &lt;i&gt; \\x" in comparison.to_markdown()
    assert r"b\_c \& \textless{}i\textgreater{} \textbackslash{}x" in comparison.to_latex()
    assert r"($\mu$+$\lambda$)-{}-ES" in comparison.to_latex()
    assert r"$-1.5\times10^{-7}$ & -- \\" in Table(["a", "b"], [[-1.5e-7, None]]).to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_whatever_the_names(tmp_path):
    name = "[" + "".join(map(chr, range(32, 127))) + "\nεΩé≤₁\\end{tabular}"
    costs = {name: [STUCK] * 5, "*": [7] * 5, "c": [INFEASIBLE] * 5}
    comparison = made_up(**{name: costs, "q": costs})
    tables = [comparison.table(), comparison.friedman(), comparison.summary(control=name)]
    body = [t.to_latex() + t.to_latex(caption=name, label=f"t:a_{k}") for k, t in enumerate(tables)]
    lines = [r"\documentclass{article}\begin{document}", *body, r"\end{document}"]
    (tmp_path / "paper.tex").write_text("\n".join(lines), encoding="utf-8")
    words = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
