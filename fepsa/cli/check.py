"""``fepsa check``: one call of a program, shown from its input to what was read."""

import itertools
from collections.abc import Iterator
from typing import Any

from fepsa.base.trials import Array
from fepsa.cli.report import limits_of, pairs, point_pairs
from fepsa.display.text import printable
from fepsa.goals.result import shown_output
from fepsa.problem.named import labelled
from fepsa.problem.statement import Problem
from fepsa.programs.call import Call
from fepsa.programs.command import join
from fepsa.programs.program import Program
from fepsa.programs.text import as_shown

SHOWN_LINES = 60  # lines shown of each text, so that the report fills only a few screens


def first_point(problem: Problem) -> Any:
    """The first start, or else the centre of the bounds, as the program gets it."""
    x, named = _first(problem), problem.variables.named
    return named.params(x) if named else x


def _first(problem: Problem) -> Array:
    return problem.starts[0] if len(problem.starts) else problem.space.units.origin


def describe(problem: Problem, program: Program, call: Call, whole: bool) -> str:
    """The report of one call: the point, the input, the output and the values that were read."""
    variables = problem.variables
    point = point_pairs(variables.names, labelled(variables.named, _first(problem)))
    sections = {"point": pairs(point)}
    if call.given.words:
        given = {f"input {name}": as_shown(data) for name, data in call.given.files.items()}
        given |= {"standard input": as_shown(call.given.stdin)} if call.given.stdin else {}
        written = {f"output {n}" if n else "standard output": t for n, t in call.texts.items()}
        written |= {"standard error": call.stderr} if call.stderr.strip() else {}
        sections["command"] = [printable(join(call.given.words))]
        for title, text in (given | written).items():
            sections[title] = _lines(text, whole)
    if call.values:
        sections["read"] = pairs(list(_read(problem, program, call)))
    blocks = [
        "\n".join([f"{printable(title)}:", *(f"    {line}".rstrip() for line in lines)])
        for title, lines in sections.items()
    ]
    failed = call.reading.failed
    verdict = f"The call failed: {call.cause}." if failed else "The call succeeded."
    return "\n\n".join([*blocks, printable(verdict)])


def _lines(text: str, whole: bool) -> list[str]:
    lines = [printable(line.expandtabs()) for line in text.rstrip().split("\n")]
    if not whole and len(lines) > SHOWN_LINES + 1:
        half, gap = SHOWN_LINES // 2, len(lines) - SHOWN_LINES
        lines[half:-half] = [f"[{gap} more lines; --all shows them]"]
    return lines if text.strip() else ["[nothing]"]


def _read(problem: Problem, program: Program, call: Call) -> Iterator[tuple[str, str]]:
    reader, roles, tolerances = program.reader, problem.roles, problem.feasibility
    maximized = list(itertools.compress(roles.objectives, roles.maximize))
    values = {reader.names[place]: value for place, value in call.values.items()}
    violated = set()
    for limit in roles.limits:
        excess = limit.excess(values.get(limit.name, limit.value))
        if abs(excess) > tolerances.h_tol if limit in roles.h else excess > tolerances.g_tol:
            violated.add(limit.name)
    for place, (name, output) in enumerate(zip(reader.names, reader.declared)):
        value = shown_output(values[name]) if name in values else "not found"
        role = [output.kind] * (output.kind in ("objective", "residuals", "ignored"))
        role += ["maximized"] * (name in maximized)
        remarks = [*role, *limits_of(roles, name), *["violated"] * (name in violated)]
        yield reader.label(place), f"{value} ({', '.join(remarks)})"
