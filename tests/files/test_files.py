import pytest

from fepsa.files.problem_file import read_problem_file
from fepsa.files.starts import read_starts


def described(path):
    file = read_problem_file(path)
    problem = file.problem
    return problem.fun.identity(), problem.bounds, problem.starts.tolist(), file.keywords


@pytest.mark.parametrize(
    "saving",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"encoding": "utf-16-le"},
        {"edit": lambda text: text.replace("\n", "\r\n")},
        {"edit": lambda text: text.replace("lower", "Lower").replace("max_evals", "MAX-EVALS")},
        {"edit": lambda text: text.replace("objective", "Objective")},
    ],
)
def test_a_problem_file_reads_the_same_however_it_was_saved(problem_file, saving):
    clean = described(problem_file("starts = [[1.5, 2], [3, 4]]"))
    assert described(problem_file("starts = [[1.5, 2], [3, 4]]", **saving)) == clean
    assert clean[2] == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("max_evals", "max_eval", "key 'max_eval'; did you mean 'max_evals'"),
        ("upper = 5", "uper = 5", "'variables.width.uper'; did you mean 'upper'"),
        ("upper = 5", 'upper = "5"', "variables.width.upper must be a number"),
        ("upper = 5", "upper = 5,5", "write decimals with a point"),
        ("upper = 5", "upper = -5", "variable width: the lower bound 0 is above"),
        ("upper = 5", "upper = 5, start = 1", "variables.layers has no start"),
        ("seed = 1", "starts = [1, 2, 3]", "must be 2 numbers"),
        ("seed = 1", 'direction = "max"', "did you mean 'maximi"),
        ("seed = 1", 'method = "nomad"', "unknown method"),
        ("seed = 1", "options = { restart = 0 }", "did you mean 'restarts'"),
        ("true }", "true }\nworkers = 2", "keys of the run go above"),
        ("sh box.sh", "./no-such-box", "no-such-box"),
        ('command = "sh box.sh"', "", "'command' is missing"),
        (', "open"', "", "printed 2 values, but outputs declares 1"),
    ],
)
def test_a_mistake_is_named(fepsa_command, problem_file, old, new, complaint):
    code, _, err = fepsa_command("run", problem_file(edit=lambda text: text.replace(old, new)))
    assert code == 2 and complaint in err


def test_oversized_files_are_refused(problem_file):
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        read_problem_file(problem_file("#" * (17 << 20)))
    many = "".join(f"v{k} = {{ start = 0 }}\n" for k in range(2000))
    with pytest.raises(ValueError, match="limit of 2000"):
        read_problem_file(problem_file(edit=lambda text: text + many))


def starts_in(tmp_path, text, encoding="utf-8"):
    (tmp_path / "starts.csv").write_bytes(text.encode(encoding))
    return read_starts(tmp_path / "starts.csv", ["width", "layers"])


@pytest.mark.parametrize(
    "text",
    [
        "width,layers\n1.5,2\n-3,4\n",
        "\ufeffLayers;WIDTH\r\n2;1,5\r\n4;\N{MINUS SIGN}3\r\n;\r\n",
        "Starts of 2026\n\nname\twidth\tlayers\nold\t1.5\t2\nnew\t-3\t4",
        'sep=,\n"width", "layers"\n"1,5", 2\n-3, 4\n',
        "1.5 2\n# comment\n-3e0 4\n",
        "My starts\n1,5;2\n-3;4\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_starts_read_as_people_save_them(tmp_path, text, encoding):
    assert starts_in(tmp_path, text, encoding) == [[1.5, 2], [-3, 4]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("width;layers\n1,250;2\n", "line 2: '1,250' may be a decimal or"),
        ("width,layers\n1,5,2\n", "line 2: 3 values under 2 names"),
        ("width,layer\n1,2\n", "line 1: .*'layers'"),
        ("width,layers\n1,\n", "line 2: expected a plain number"),
        ("width,layers\n#N/A,1\n2,3", "line 2: expected a plain number, got '#N/A'"),
        ("width,layers\n", "no starting point"),
        ("é\nwidth,layers\n1,2", "save it as UTF-8"),
    ],
)
def test_an_ambiguity_is_named(tmp_path, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        starts_in(tmp_path, text, "cp1252")
