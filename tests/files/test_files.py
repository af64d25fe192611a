import pytest

import fepsa
from fepsa.evaluation.spreadsheet import read_starts
from fepsa.files.problem_file import read_problem_file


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
        "# layers,width\n2.0e+00,1.5e+00\n4,-3\n",
        "# made by hand\n# layers width f\n2 1.5 7\n# 9 9 9\n4 -3 7\n",
        "#LAYERS,WIDTH\n2,1.5\n4,-3\n",
        "#layers\twidth\n2\t1.5\n4\t-3\n",
        "# starts for width and layers\n1.5 2\n-3 4\n",
        "run,layers,width\n#1,2,1.5\n# a remark\n#2,4,-3\n",
        "run,layers,width\nbest,2,1.5\n#2,4,-3\n",
        "run;layers;width\n#a;2;1,5\n#b;4;-3\n",
        "run,layers,width\n1,2,1.5\n#2,9,9\n3,4,-3\n",
        "width,layers\n1.5,2\n#9,9\n-3,4\n",
        "#,layers,width\n1,2,1.5\n2,4,-3\n",
        "# layers width\n1 2 1.5\n2 4 -3\n",
        "#;layers;width\n#1;2;1,5\n#2;4;-3\n",
        "name;width;layers\n#3 (rev. B);1,5;2\nnew;-3;4\n",
        "name;width;layers\n# 3 (rev. B);1,5;2\n7;-3;4\n",
        "Layers [-],Width (mm)\n2,1.5\n4,-3\n",
        "layers;width / mm;f\n2;1,5;7\n4;-3;7\n",
        "width (old),layers,width\n9,2,1.5\n9,4,-3\n",
        "width (mm) layers f\n1.5 2 7\n-3 4 7\n",
        "# layers [-], width [mm]\n2,1.5\n4,-3\n",
        "width,layers\nmm,\n1.5,2\n-3,4\n",
        "run;width;layers\n;[kg/m3];1/s\na;1,5;2\nb;-3;4\n",
        "width,layers\n1.5,2\n-3,4\n\nSource: lab\n",
        "1.5 2\n-3 4\nSource: lab\n",
        '"width" "layers"\n"1" 1.5 2\n"2" -3 4\n',
        '"width","layers"\n"4",1.5,2\n"7",-3,4\n',
        '"","width","layers"\n"1",1.5,2\n"2",-3,4\n',
        "width\tlayers\nold\t1.5\t2\nnew\t-3\t4\n",
        ",width,,layers,notes\n,1.5,,2,\n,-3,,4,\n",
        "My starts,,,\n,1.5,,2\n,-3,,4\n",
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
        ("width (min),width (max),layers\n1,2,3\n", "line 1: it is unclear which column"),
        ("width,layers\n1.5 mm,2 pcs\n3,4\n", "line 2: expected a plain number"),
        ("width,layers\n1,2\nnan,nan\n", "line 3: expected a plain number"),
        ("width,layers\n1,2\n3\n", "line 3: expected a plain number"),
        ("width,layers\n1,5,2\n2,5,3\n", "line 2: 3 values .* decimal commas"),
        ("name,width,layers\na,1,5,2\n", "line 2: 4 values under 3 names"),
        ("width layers\n4 2 7\n5 3 7\n", "line 2: 3 values under 2 names. Name every column$"),
        ("# first layers, then width\n2,1.5\n", "line 1: .* another order"),
        ("# layers width\n2.0 1.5 7.0\n", "neither the columns"),
        ("# layers,wdth\n2,1.5\n", "line 1: .* another order"),
        ("run,width,layers\n#1,1.5,\n", "line 2: expected a plain number"),
        ("width,layers\n", "no starting point"),
        ("é\nwidth,layers\n1,2", "save it as UTF-8"),
    ],
)
def test_an_ambiguity_is_named(tmp_path, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        starts_in(tmp_path, text, "cp1252")


@pytest.mark.parametrize(
    "last",
    ["Total,-1.5,6", "SUM:,-1.5,", "Average,-0.75,3", "#old,9,9", "# old,9,9", "Made by Ann"],
)
def test_a_row_that_is_no_start_is_skipped_aloud(tmp_path, last):
    with pytest.warns(UserWarning, match="line 4: .* is taken for a"):
        starts = starts_in(tmp_path, f",width,layers\nmean,1.5,2\nb,-3,4\n{last}")
    assert starts == [[1.5, 2], [-3, 4]]


def test_a_title_is_no_header(tmp_path):
    (tmp_path / "starts.csv").write_text("Width (first guesses)\nf,width (mm)\n7,1.5\n")
    assert read_starts(tmp_path / "starts.csv", ["width"]) == [[1.5]]


def test_bare_row_numbers_are_read_aloud(tmp_path):
    with pytest.warns(UserWarning, match="taken for row numbers"):
        assert starts_in(tmp_path, "width layers\n1 1.5 2\n2 -3 4\n") == [[1.5, 2], [-3, 4]]


@pytest.mark.parametrize(
    "key",
    [
        r'journal = "results\run.jsonl"',
        r'keep_failed = "out\not good"',
        r'copy = ["box.sh", "data\table.csv"]',
        r'templates = { "in\new.inp" = "deck.inp" }',
        r'outputs = [{ file = "out\f.txt" }]',
        r'outputs = [{ pattern = "\bmass (.*)" }]',
        r'command = "sh tools\test.sh"',
        r'command = ["bin\run.exe"]',
    ],
)
def test_a_backslash_that_became_an_escape_is_refused(problem_file, tmp_path, key):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools" / "test.sh").touch()
    name = key.split()[0]
    path = problem_file(key, edit=lambda text: text.replace(f"\n{name} =", "\n# ="))
    with pytest.raises(ValueError, match=r"line 1: .* backslash .* 'single quotes'"):
        read_problem_file(path)


def test_a_command_may_hold_escapes(problem_file):
    path = problem_file(edit=lambda text: text.replace("sh box.sh", r"printf '1\t2\r\n'"))
    assert "1\t2\r\n" in read_problem_file(path).problem.fun.identity()["command"]


def test_a_grid_counts_from_its_offset(fepsa_command, problem_file, tmp_path):
    def stepped(keys):
        return problem_file(edit=lambda text: text.replace("true", f"true, granularity = 2{keys}"))

    with pytest.warns(UserWarning, match="variable layers: .* offset=1"):
        read_problem_file(stepped(""))
    with pytest.raises(ValueError, match="line 9: variable layers: its offset must be a whole"):
        read_problem_file(stepped(", offset = 0.5"))
    assert fepsa_command("run", stepped(", offset = 1"), "--journal", tmp_path / "j")[0] == 0
    result = fepsa.load(tmp_path / "j")
    assert result.x[1] == 3 and set(result.history.x[:, 1]) <= {1, 3, 5, 7, 9}


@pytest.mark.parametrize("key", ["a" + ".a" * 30_000 + " = 1", "[a" + ' . "b"' * 30_000 + "]"])
def test_a_key_of_endless_parts_is_refused(problem_file, key):
    with pytest.raises(ValueError, match="line 1 has a key of more than 32 parts"):
        read_problem_file(problem_file(key))


LISTED = "[[outputs]]\nkind = 'objective'\n[[outputs]]\nat_most = 1\npattern = '('"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("max_evals = 40", "# max_evals = 1\nMax-Evals = 0", "line 5: max_evals must be at least"),
        ("seed = 1", "workers = 0", "line 5: workers must be at least"),
        ("seed = 1", "copy = ['mesh*']", "line 5: there is no .*mesh"),
        ("seed = 1", "link = [1]", "line 5: link must hold paths"),
        ("seed = 1", "stdin = 'gone'", "line 5: cannot read the template"),
        ("seed = 1", "keep_failed = 'box.sh/failed'", "line 5: .* is not a writable"),
        ("upper = 9", "upper = 0", "line 9: variable layers: the lower bound"),
        ("upper = 9", "upper = 9, scale = 'lg'", "line 9: variable layers: its scale must be"),
        ("upper = 9", "upper = 9, granularity = 0.5", "line 9: variable layers: an integer's"),
        ("seed = 1", "equality_tol = -1", "line 5: equality_tol must be at least"),
        ("upper = 9", "uper = 9", "line 9: unknown key"),
        ("box.sh", "box.sh {{width}} {{layer}}", "line 2: the command: .* mean 'layers'"),
        ("box.sh", "box.sh {{width}}", "line 9: no template has {{layers}}"),
        ("box.sh", "box.sh {{width:3d}} {{layers}}", "line 8: .* needs integer = true"),
        ("box.sh", "box.sh {{width:4.3f}} {{layers}}", "line 8: .* does not fit the format 4.3f"),
        ('"open"]', "\n{ at_mots = 1 }]", "line 4: .* did you mean 'at_most'"),
        ('outputs = ["objective", "open"]\nmax_evals = 40\nseed = 1', LISTED, "line 7: .* regular"),
    ],
)
def test_a_mistake_is_placed_on_its_line(problem_file, old, new, complaint):
    with pytest.raises(ValueError, match=f"problem.toml, {complaint}"):
        read_problem_file(problem_file(edit=lambda text: text.replace(old, new)))


def test_a_variable_may_state_its_scale(problem_file):
    def scaled(text):
        text = text.replace("lower = 0, upper = 5", 'lower = 1e-9, upper = 5, scale = "Log"')
        return text.replace("integer = true", "integer = true, scale = 3")

    units = read_problem_file(problem_file(edit=scaled)).problem.space.units
    assert units.log.tolist() == [True, False] and units.scale[1] == 3
