"""The result of a comparison, and the formats in which it can be written."""

import os
from pathlib import Path

from fepsa.studies.iohprofiler import write_folder
from fepsa.studies.run_set import RunSet


class Comparison(RunSet):
    """What `fepsa.compare` returns. Printing it shows `table`.

    Attributes
    ----------
    runs : list of Run
    methods, problems : list of str
    best, targets : dict
        For each problem the best known f, and the f that counts as success.
    fronts : dict
        For each problem with several objectives, the best known front: a row for each point.
    settings : dict
        The rules and tolerances of the study, and under ``"versions"`` those of the packages.
    """

    def to_iohprofiler(self, folder: str | os.PathLike[str]) -> None:
        """Write the runs to a new or empty folder, for IOHanalyzer and iohinspector.

        Problems are numbered from 1 in their order. ``raw_y`` is the best feasible f above the
        problem's best, and infinite before a feasible point.
        """
        write_folder(Path(folder), self.runs, self.best)

    def to_html(
        self, path: str | os.PathLike[str], *, control: str | None = None, title: str = "Comparison"
    ) -> None:
        """Write the tables, tests and figures as one page that loads nothing. It needs matplotlib.

        With ``keep_history=True`` it has the behaviour too, and replays each problem's first seed.
        `control` is as for `tests`.
        """
        from fepsa.studies.report.page import page  # which imports matplotlib

        Path(path).write_text(page(self, control, title), encoding="utf-8")

    def to_csv(self) -> str:
        """`table` as CSV."""
        return self.table().to_csv()

    def to_markdown(self) -> str:
        """`table` as Markdown."""
        return self.table().to_markdown()

    def to_latex(self) -> str:
        """`table` as LaTeX."""
        return self.table().to_latex()
