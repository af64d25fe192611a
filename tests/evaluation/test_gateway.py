import warnings

import pytest

import fepsa


def maximised(expression, target):
    program = fepsa.Program(["awk", f"{{print {expression}}}"], maximize=True)
    return fepsa.minimize(program, [0.1], bounds=[(0, 1)], target=target, max_evals=20, seed=0)


@pytest.mark.parametrize("expression", ["$1 + 10", "20 * $1 - 5"])
def test_a_target_that_was_not_negated_is_pointed_out(expression):
    with pytest.warns(UserWarning, match="to reach 10.9, give target=-10.9") as caught:
        assert maximised(expression, 10.9).nfev == len(caught) == 1


@pytest.mark.parametrize(("expression", "target"), [("$1 + 10", -10.9), ("$1 - 10", 9.1)])
def test_a_negated_target_is_met_without_a_word(expression, target):
    with warnings.catch_warnings(action="error"):
        result = maximised(expression, target)
    assert result.success and result.x[0] >= 0.9


def test_a_problem_file_has_no_sign_to_mistake(fepsa_command, problem_file):
    file = problem_file('direction = "maximise"\ntarget = -50')
    code, out, err = fepsa_command("run", file)
    assert code == 0 and "target was reached" in out and "negation" not in err
