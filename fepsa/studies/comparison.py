"""The result of a comparison, and the formats in which it can be written."""

import os
from pathlib import Path

from fepsa.studies.iohprofiler import write_folder
from fepsa.studies.run_set import RunSet


class Comparison(RunSet):
    """The runs of `fepsa.compare`, with their tables and tests. Printing it shows `table`.

    Attributes
    ----------
    runs : list of Run
    methods, problems : list of str
        The labels.
    best, targets : dict
        For each problem, the best known f and the f that counts as success.
    fronts : dict
        For each problem with several objectives, the best known front, with a row per point.
    settings : dict
        The study's rules and tolerances, and under ``"versions"`` the versions of the packages.

    Examples
    --------
    >>> study = fepsa.compare(["mads-pb", "de"], "g08", seeds=1, max_evals=10)
    >>> study.methods, len(study.runs), round(study.best["g08"], 4)
    (['mads-pb', 'de'], 2, -0.0958)
    """

    def to_iohprofiler(self, folder: str | os.PathLike[str]) -> None:
        """Write the runs in IOHprofiler's format, for IOHanalyzer and iohinspector.

        Problems are numbered from 1 in their order. ``raw_y`` is the best feasible f minus the
        problem's best, and is infinite until a feasible point has been found.

        Parameters
        ----------
        folder : path
            A new or empty folder.
        """
        write_folder(Path(folder), self.runs, self.best)

    def to_html(
        self, path: str | os.PathLike[str], *, control: str | None = None, title: str = "Comparison"
    ) -> None:
        """Write the tables, tests and figures as one self-contained page. Requires matplotlib.

        With ``keep_history=True``, the page also has `behaviour`, trajectories, and a replay of the
        first seed of each problem with one objective. Above 120,000 points in total, the replay
        shows a sample.

        Parameters
        ----------
        path : path
        control : str, optional
            As for `tests`.
        title : str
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
