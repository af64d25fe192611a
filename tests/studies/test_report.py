import base64
import hashlib
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import fepsa
from fepsa.studies.report import frames, markup

NAME = '</script><img src="//host/x" onerror=alert(1)>$x_1$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append((self.tags[-1] if self.tags else "", data))

    def within(self, tag):
        return [text for own, text in self.texts if own == tag and text.strip()]


@pytest.fixture
def drawn(monkeypatch):
    """The names of the figures, which are not drawn, since that takes most of a report's time."""
    names = []
    monkeypatch.setattr(
        "fepsa.studies.report.page.figure", lambda plot, *_: names.append(plot.__name__) or ""
    )
    return names


def test_the_page_loads_nothing_and_names_stay_text(tmp_path, disc):
    methods = {NAME: "de", "mads": "mads-pb"}
    study = fepsa.compare(methods, {NAME: disc}, seeds=[3, 8], max_evals=30, keep_history=True)
    study.to_html(tmp_path / "report.html", title=NAME)
    page = Page(tmp_path / "report.html")
    assert not {"img", "link", "iframe", "object"} & set(page.tags) and "svg" in page.tags
    for name, value in page.attributes:
        assert not name.startswith("on") and not re.search(r"url\((?!#)", value or "")
        assert not name.endswith(("href", "src")) or value.startswith(("#", "data:"))
    assert all(NAME in page.within(tag) for tag in ("h1", "th", "td", "summary"))
    assert any("alert(1)>$x_1$" in words for words in page.within("text"))
    assert {"3, 8", fepsa.__version__, np.__version__} <= set(page.within("td"))
    data, script = page.within("script")
    assert json.loads(data)[0]["methods"] == [NAME, "mads"]
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert any(f"script-src 'sha256-{digest}'" in (value or "") for _, value in page.attributes)


def test_a_frame_of_the_replay_holds_just_its_own_evaluations(disc, monkeypatch):
    study = fepsa.compare(["de", "gps-filter"], disc, seeds=1, max_evals=80, keep_history=True)
    (replay,), history = frames.replays(study), study.runs[0].history
    frame = replay["frames"][9]
    assert frame["count"] == 20 and not replay["sampled"]
    assert frame["panels"][0]["status"] == f"f = {history.best_so_far()[19]:.6g}"
    (left, right), points = map(float, replay["view"][0]), np.array(frame["panels"][0]["points"])
    x = left + (right - left) * points[:, 0] / frames.SIDE
    assert x == pytest.approx(history.x[18:20, 0], abs=0.02)
    monkeypatch.setattr(frames, "MAX_POINTS", 80)
    (replay,) = frames.replays(study)
    assert replay["sampled"] and len(replay["frames"][9]["panels"][0]["points"]) == 1


def test_pixels_are_kept_in_few_colours(monkeypatch):
    def noise(ax):
        ax.imshow(np.random.default_rng(0).random((30, 30, 3)))
        ax.set_title('xlink:href="data:image/png;base64,name" />')

    monkeypatch.setitem(markup.CAPTIONS, noise, "")
    pixels, name = re.findall(r'base64,([^"]+)"', markup.figure(noise, (2, 2)))
    assert b"PLTE" in base64.b64decode(pixels) and name == "name"


def test_a_study_gets_the_parts_that_it_can_have(tmp_path, drawn):
    runs = [
        fepsa.Run(m, p, 0, n, 9, 0.0, 9, [(3, 0.0)]) for m in "ab" for p, n in zip("pq", (1, 2))
    ]
    fepsa.Comparison(runs).to_html(tmp_path / "whole.html")
    assert {"critical_difference", "scaling"} <= set(drawn) and "trajectories" not in drawn
    drawn.clear()
    fepsa.Comparison(runs[:-1]).to_html(tmp_path / "unfinished.html")
    assert "critical_difference" not in drawn and "ecdf" in drawn
    assert any("keep_history" in words for words in Page(tmp_path / "whole.html").within("p"))


def test_the_command_writes_a_report_with_a_replay(fepsa_command, tmp_path, drawn):
    words = ["compare", "g06", "--methods", "de,mads-pb", "--seeds", 1, "--max-evals", 20]
    assert fepsa_command(*words, "--report", tmp_path / "report.html")[0] == 0
    assert ("type", "range") in Page(tmp_path / "report.html").attributes
    journal = ["--journal", tmp_path / "study.jsonl"]
    for path, reason in (("absent/r.html", "no file can be made"), ("study.jsonl", "the journal")):
        code, _, error = fepsa_command(*words, *journal, "--report", tmp_path / path)
        assert code == 2 and reason in error and not journal[1].exists()
