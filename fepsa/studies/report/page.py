"""The sections of the report, and the page that holds them."""

import base64
import hashlib
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import resources
from string import Template
from typing import Any

from fepsa.display.style import SIZE
from fepsa.studies import plots
from fepsa.studies.report.frames import replays
from fepsa.studies.report.markup import escaped, figure, note, table
from fepsa.studies.run_set import RunSet
from fepsa.studies.table import Shown, Table

TRACED = 5  # seeds in a trajectory network; more would hide one another
FEW = 7  # methods; the legend of more needs a larger figure


def page(comparison: RunSet, control: str | None, title: str) -> str:
    """What `Comparison.to_html` writes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Too few seeds")  # the page says so, beneath the tests
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        report = _Report(comparison, control)
        sections = {
            "Results": report.results(),
            "Ranks and tests": report.ranks(),
            "Behaviour": report.behaviour(),
            "Each problem": map(report.problem, comparison.problems),
            "Settings": report.settings(),
        }
        bodies = {heading: "\n".join(parts) for heading, parts in sections.items()}
    script = _text_of("replay.js")
    return Template(_text_of("page.html")).substitute(
        title=escaped(title),
        contents="".join(f'<a href="#s{k}">{heading}</a>' for k, heading in enumerate(bodies)),
        sections="\n".join(
            f'<section id="s{k}"><h2>{heading}</h2>\n{body}</section>'
            for k, (heading, body) in enumerate(bodies.items())
        ),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _text_of(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


class _Report:
    """Each method returns the HTML of one section, omitting the parts that the study lacks."""

    def __init__(self, comparison: RunSet, control: str | None) -> None:
        self.comparison, self.control, self.rows = comparison, control, comparison.table()
        self.complete = len(self.rows) == len(comparison.methods) * len(comparison.problems)
        self.tests = comparison.tests(control=control) if self.complete else Table([], [])
        self.kept = {run.problem for run in comparison.runs if run.history}
        count = len(comparison.methods)
        self.size = SIZE if count <= FEW else (1.5 * SIZE[0], max(SIZE[1], 0.4 * count))

    def results(self) -> Iterator[str]:
        comparison = self.comparison
        yield from (f'<p class="caveat">{escaped(caveat)}</p>' for caveat in self.rows.notes)
        yield figure(plots.ecdf, self.size, comparison) + figure(
            plots.data_profile, self.size, comparison
        )
        if len(comparison.methods) > 1:
            yield figure(plots.performance_profile, self.size, comparison)
        if len({run.n for run in comparison.runs if run.n}) > 1:
            yield figure(plots.scaling, self.size, comparison)
        for heading, measure in (("Success", "success %"), ("Error", "error")) * self.complete:
            yield f"<h3>{heading}</h3>"
            yield self._table(comparison.summary(measure, control=self.control))

    def ranks(self) -> Iterator[str]:
        comparison, count = self.comparison, len(self.comparison.methods)
        if not self.complete or count < 2:
            yield note("Ranks need at least two methods, with runs of each on every problem.")
            return
        if len(comparison.problems) > 1:
            yield figure(plots.critical_difference, (self.size[0], 1.5 + 0.2 * count), comparison)
            yield self._table(comparison.friedman())
        rows = self.tests.rows  # the last rows are the tests across problems, or on the only one
        pairs = count * (count - 1) // 2 if self.control is None else count - 1
        yield "<h3>Tests</h3>" + self._table(replace(self.tests, rows=rows[-pairs:]))

    def behaviour(self) -> Iterator[str]:
        if not self.kept:
            yield note("To see this section and its replay, run the study with keep_history=True.")
            return
        yield table(self.comparison.behaviour())
        if frames := replays(self.comparison):
            data = json.dumps(frames, separators=(",", ":")).replace("<", r"\u003c")
            yield _text_of("replay.html")
            yield f'<script id="replays" type="application/json">{data}</script>'
            if self.comparison.settings.get("draws"):
                yield note("Here f is the lowest draw, which is biased, and not the run's answer.")

    def problem(self, name: str) -> str:
        comparison = self.comparison
        runs = [run for run in comparison.runs if run.problem == name]
        objectives = max(run.objectives for run in runs)
        shown: list[Callable[..., Any]] = [plots.convergence, plots.boxes]
        shown += [plots.attainment] * (objectives == 2)
        tables = [
            Table(whole.columns[1:], [row[1:] for row in whole.rows if row[0] == name])
            for whole in (self.rows, self.tests)
        ]
        parts = [table(tables[0]), *(figure(plot, self.size, comparison, name) for plot in shown)]
        if name in self.kept and objectives == 1:
            seeds = list(dict.fromkeys(run.seed for run in runs if run.history))[:TRACED]
            traced = RunSet([run for run in runs if run.seed in seeds])
            parts.append(figure(plots.trajectories, self.size, traced))
        parts += [table(tables[1])] * bool(tables[1] and len(comparison.problems) > 1)
        start = "<details open>" if name == comparison.problems[0] else "<details>"
        return f"{start}<summary>{escaped(name)}</summary>{''.join(parts)}</details>"

    def settings(self) -> Iterator[str]:
        comparison, settings = self.comparison, dict(self.comparison.settings)
        versions = settings.pop("versions", {})
        if settings.get("max_evals"):
            settings.pop("evals_per_dimension", None)
        rows = [[key, str(value)] for key, value in settings.items() if value or key == "tolerance"]
        rows += [["seeds", ", ".join(map(str, sorted({run.seed for run in comparison.runs})))]]
        rows += [["methods", ", ".join(comparison.methods)], *map(list, versions.items())]
        yield table(Table(["setting", "value"], rows))
        largest = {run.problem: run for run in sorted(comparison.runs, key=lambda run: run.n)}
        facts = [
            [name, largest[name].n, largest[name].max_evals, Shown(best, 15), Shown(target, 15)]
            for (name, best), target in zip(comparison.best.items(), comparison.targets.values())
        ]
        yield table(Table(["problem", "n", "budget", "best f", "target"], facts))

    def _table(self, shown: Table) -> str:
        """A table without the caveats, which appear once at the top of the page."""
        notes = tuple(own for own in shown.notes if own not in self.rows.notes)
        return table(replace(shown, notes=notes))
