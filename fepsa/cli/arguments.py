"""The commands' arguments, and their exit codes."""

import argparse
import enum

from fepsa.version import __version__

FILE = "a problem file in TOML, or NOMAD's parameter file"
FRONT = "with several objectives, write the points of the front here"


class Exit(enum.IntEnum):
    """The exit codes."""

    FEASIBLE = 0
    INFEASIBLE = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    top = argparse.ArgumentParser(
        prog="fepsa",
        description="Constrained optimization without derivatives.",
        epilog="Exit codes: 0 feasible, 1 no feasible point, 2 bad input, 130 interrupted.",
    )
    top.add_argument("--version", action="version", version=f"fepsa {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        added.set_defaults(handler=handler)
        return added

    solve = command("solve", "solve", "solve a built-in problem")
    solve.add_argument("problem", metavar="PROBLEM", help="a name from 'fepsa list'")
    _add_run_options(solve)
    _add_output_options(solve)

    run = command("run", "run", "optimize an external program, as a problem file describes it")
    run.add_argument("file", metavar="FILE", help=f"{FILE}; the options override its keys")
    _add_run_options(run)
    run.add_argument("--workers", type=int, metavar="N", help="number of calls to run at once")
    run.add_argument("--journal", metavar="FILE", help="record evaluations here, and resume")
    switch = argparse.BooleanOptionalAction
    run.add_argument("--asynchronous", action=switch, help="give a free worker a point at once")
    run.add_argument("--noise", action=switch, help="treat the outputs as noisy")
    run.add_argument("--retry-failed", action=switch, help="try the journal's failed points again")
    run.add_argument(
        "--on-error", choices=("raise", "skip"), help="skip: tolerate more unreadable calls"
    )
    run.add_argument("--front", metavar="FILE.csv", help=FRONT)
    _add_output_options(run)

    check = command(
        "check", "check_once", "call a problem file's program once, and show the details"
    )
    check.add_argument("file", metavar="FILE", help=FILE)
    check.add_argument("--all", action="store_true", help="do not shorten long input and output")
    check.epilog = "Exit codes: 0 the outputs were read, 1 the call failed, 2 bad input."

    ask = command("ask", "ask", "write points to evaluate by hand, as a table to fill in")
    tell = command("tell", "tell", "take the results from a table that 'fepsa ask' wrote")
    for one in (ask, tell):
        one.add_argument("file", metavar="FILE", help="a problem file; it needs no command")
        one.add_argument("--journal", metavar="FILE", help="default: the file's, or FILE.jsonl")
        one.epilog = "Exit codes: 0 done, 2 bad input, which changes nothing."
    more = "number of new points (default: the pending ones, or else a new batch)"
    ask.add_argument("-n", type=int, metavar="N", help=more)
    ask.add_argument("-o", "--output", metavar="NEW.csv", help="write here, not to the screen")
    tell.add_argument("table", nargs="?", metavar="DONE.csv", help="the filled-in table")
    tell.add_argument(
        "--drop", type=int, nargs="+", metavar="ID", help="cancel these pending points"
    )

    show = command("show", "show", "show the best point of a journal, or its front")
    show.add_argument("journal", metavar="FILE.jsonl")
    show.add_argument("--front", metavar="FILE.csv", help=FRONT)
    _add_output_options(show).add_argument("--csv", action="store_true", help="print all points")

    _add_compare_options(command("compare", "compare", "compare methods on built-in problems"))
    command("list", "list_names", "list the methods and the built-in problems")
    return top


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--method", help="a name from 'fepsa list' (default: fepsa)")
    command.add_argument("--max-evals", type=int, metavar="N", help="the budget of evaluations")
    command.add_argument("--seed", type=int, metavar="N", help="the random seed, to repeat a run")
    command.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar, or occasional lines if the output is not a terminal",
    )
    add = command.add_argument_group("all the optima").add_argument
    add("--multistart", action="store_true", default=None, help="list every local optimum")
    add("--keep", type=int, metavar="N", help="list only the best N optima")
    add("--within", type=float, metavar="GAP", help="list only optima within GAP of the best")


def _add_output_options(command: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    command.add_argument("--plot", metavar="FILE", help="draw the run (.png, .pdf, .svg)")
    formats = command.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print the result as JSON")
    return formats


def _add_compare_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    names = "names from 'fepsa list'; without any, the runs in --journal are only read"
    add("problems", nargs="*", metavar="PROBLEM", help=names)
    add("--methods", metavar="A,B", help="comma-separated names (default: all)")
    sweep = "add a method for each combination of values, such as de:size=20,50"
    add("--sweep", action="append", default=[], metavar="METHOD:KEY=A,B[:KEY=...]", help=sweep)
    add(
        "--seeds", type=int, default=5, metavar="N", help="runs per method and problem (default: 5)"
    )
    add("--max-evals", type=int, metavar="N", help="each run's budget (default: 200 (n+1))")
    add(
        "--tolerance",
        type=float,
        metavar="T",
        help="relative error that counts as solved (default: 1e-4)",
    )
    add("--atol", type=float, metavar="T", help="absolute error that counts as solved")
    add("--restart", action="store_true", help="restart each method until its budget ends")
    add("--noise", action="store_true", help="treat f as noisy, and re-evaluate each answer")
    add("--keep-history", action="store_true", help="keep every evaluation, in --journal too")
    add("--workers", type=int, metavar="N", help="number of parallel processes")
    add("--journal", metavar="FILE", help="record finished runs here, and resume")
    instead = command.add_mutually_exclusive_group().add_argument
    instead("--tests", action="store_true", help="print the rank tests instead of the table")
    instead("--friedman", action="store_true", help="print the mean ranks and Friedman's test")
    instead("--behaviour", action="store_true", help="print how the methods searched")
    measures = ("error", "median f", "success %", "feasible %", "ERT", "hypervolume", "IGD+")
    listed = f"print one measure, with a column for each method: {', '.join(measures)}".replace(
        "%", "%%"
    )
    instead("--summary", choices=measures, metavar="MEASURE", help=listed)
    add("--control", metavar="METHOD", help="test the other methods against this one")
    add("--family", choices=("problem", "study"), help="the tests that Holm's correction covers")
    add("--iohprofiler", metavar="FOLDER", help="write the runs for IOHanalyzer")
    add("--format", choices=("text", "csv", "markdown", "latex"), default="text")
    add(
        "--plot", metavar="FILE", help="draw the data profile and one other plot (.png, .pdf, .svg)"
    )
    add("--report", metavar="FILE", help="write tables, figures and an animation as one HTML page")
