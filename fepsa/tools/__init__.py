"""Operators, a file for each role. docs/operators.md describes the slots that they fill."""

from fepsa.tools.adaptation import (
    adapt_step,
    fine_mesh,
    mads_mesh,
    no_mesh,
    pattern_mesh,
    set_limits,
    shrink_at_local_optimum,
    step_is_small,
)
from fepsa.tools.directions import (
    coordinate_directions,
    diagonal_directions,
    minimal_directions,
    spans_positively,
)
from fepsa.tools.for_deap import mutPattern, selFilter
from fepsa.tools.frames import aligned_basis, bent_frame
from fepsa.tools.from_deap import deap_parents, deap_search, deap_survivors
from fepsa.tools.lagrangian import LagrangianConstants, merit_selection, update_multipliers
from fepsa.tools.mutation import pattern_mutation, poll
from fepsa.tools.parents import (
    all_members,
    alternate_incumbents,
    both_incumbents,
    lead_incumbent,
    least_infeasible,
    primary_and_secondary,
)
from fepsa.tools.patterns import (
    changing_pattern,
    coordinate_pattern,
    diagonal_pattern,
    given_pattern,
    ltmads_pattern,
    minimal_pattern,
    orthogonal_pattern,
    secondary_pattern,
)
from fepsa.tools.protocol import in_turn, requires
from fepsa.tools.search import (
    filter_neighbour_search,
    latin_hypercube_search,
    no_search,
    speculative_search,
    surrogate_search,
)
from fepsa.tools.selection import (
    accepts,
    envelope_selection,
    filter_selection,
    judged_by,
    progressive_barrier,
)
from fepsa.tools.start import coordinate_start, given_start, latin_hypercube_start
from fepsa.tools.survivors import filter_survivors, incumbents_only
from fepsa.tools.violation import (
    absolute_violation,
    euclidean_violation,
    maximum_violation,
    squared_violation,
)

__all__ = [
    "LagrangianConstants",
    "absolute_violation",
    "accepts",
    "adapt_step",
    "aligned_basis",
    "all_members",
    "alternate_incumbents",
    "bent_frame",
    "both_incumbents",
    "changing_pattern",
    "coordinate_directions",
    "coordinate_pattern",
    "coordinate_start",
    "deap_parents",
    "deap_search",
    "deap_survivors",
    "diagonal_directions",
    "diagonal_pattern",
    "envelope_selection",
    "euclidean_violation",
    "filter_neighbour_search",
    "filter_selection",
    "filter_survivors",
    "fine_mesh",
    "given_pattern",
    "given_start",
    "in_turn",
    "incumbents_only",
    "judged_by",
    "latin_hypercube_search",
    "latin_hypercube_start",
    "lead_incumbent",
    "least_infeasible",
    "ltmads_pattern",
    "mads_mesh",
    "maximum_violation",
    "merit_selection",
    "minimal_directions",
    "minimal_pattern",
    "mutPattern",
    "no_mesh",
    "no_search",
    "orthogonal_pattern",
    "pattern_mesh",
    "pattern_mutation",
    "poll",
    "primary_and_secondary",
    "progressive_barrier",
    "requires",
    "secondary_pattern",
    "selFilter",
    "set_limits",
    "shrink_at_local_optimum",
    "spans_positively",
    "speculative_search",
    "squared_violation",
    "step_is_small",
    "surrogate_search",
    "update_multipliers",
]
