"""Operators, in one flat namespace. Each fills a slot of a method's toolbox.

An operator's first parameter, `state`, is the run's `fepsa.State`, and n is the number of free
variables. Points are in scaled variables. An operator that yields points is sent their `Trials`.
The slots are listed in docs/how-to/operators.md.
"""

from fepsa.engine.operators import in_turn, requires, with_traits
from fepsa.numerics.geometry.directions import (
    coordinate_directions,
    diagonal_directions,
    minimal_directions,
    spans_positively,
)
from fepsa.tools.deap.for_deap import mutPattern, selFilter
from fepsa.tools.deap.from_deap import lent_random
from fepsa.tools.deap.selections import deap_parents, deap_survivors
from fepsa.tools.deap.variations import deap_search, deap_vary
from fepsa.tools.direct.frames import aligned_basis, bent_frame
from fepsa.tools.direct.lagrangian import LagrangianConstants, merit_selection, update_multipliers
from fepsa.tools.direct.parents import (
    all_members,
    alternate_incumbents,
    both_incumbents,
    lead_incumbent,
    least_infeasible,
    primary_and_secondary,
)
from fepsa.tools.direct.patterns import (
    changing_pattern,
    coordinate_pattern,
    diagonal_pattern,
    fresh_secondary_pattern,
    given_pattern,
    ltmads_pattern,
    minimal_pattern,
    orthogonal_pattern,
    secondary_pattern,
)
from fepsa.tools.direct.poll import pattern_mutation, poll
from fepsa.tools.direct.search import (
    filter_neighbour_search,
    latin_hypercube_search,
    no_search,
    speculative_search,
    surrogate_search,
)
from fepsa.tools.direct.selection import (
    accepts,
    envelope_selection,
    filter_selection,
    judged_by,
    progressive_barrier,
)
from fepsa.tools.direct.simplex import nelder_mead_search
from fepsa.tools.direct.start import coordinate_start, given_start, latin_hypercube_start
from fepsa.tools.direct.step_rules import (
    adapt_step,
    fine_mesh,
    grow_after_long_moves,
    mads_mesh,
    no_mesh,
    pattern_mesh,
    set_limits,
    shrink_at_local_optimum,
    step_is_small,
    subdivided_mesh,
)
from fepsa.tools.direct.survivors import filter_survivors, incumbents_only
from fepsa.tools.direct.violation import (
    absolute_violation,
    euclidean_violation,
    maximum_violation,
    squared_violation,
)
from fepsa.tools.evidence.confirmation import confirm
from fepsa.tools.evolution.breeding import breed, tournament_parents
from fepsa.tools.evolution.cma import adapt_gaussian, bipop_population, gaussian_variation
from fepsa.tools.evolution.differential import (
    difference_search,
    lineage_survivors,
    long_step_search,
    population_search,
)
from fepsa.tools.evolution.penalty import lagrangian_ranking
from fepsa.tools.evolution.population import (
    follow_spread,
    population_start,
    refine_mesh,
    set_population,
)
from fepsa.tools.evolution.replacement import comma_survivors, pairwise_survivors, plus_survivors
from fepsa.tools.evolution.restart import (
    doubled_population,
    newcomers,
    no_restart,
    nothing_new,
    population_is_spent,
    restart_population,
)
from fepsa.tools.evolution.shade import differential_variation, shrink_population
from fepsa.tools.evolution.survival import (
    barrier_ranking,
    epsilon_ranking,
    feasibility_rules,
    filter_ranking,
    stochastic_ranking,
)
from fepsa.tools.fronts.selection import front_selection, front_start, front_survivors
from fepsa.tools.fronts.sharing import front_search
from fepsa.tools.modelled.lengths import learning_start
from fepsa.tools.modelled.model_portfolio import model_portfolio
from fepsa.tools.modelled.poll import guided_selection, trust_step, trusting_poll
from fepsa.tools.modelled.process_search import gaussian_process_search
from fepsa.tools.modelled.search import model_search
from fepsa.tools.modelled.stopping import descent_is_over
from fepsa.tools.restarts.axes import axis_search
from fepsa.tools.restarts.bundle_search import plane_search
from fepsa.tools.restarts.covariance import covariance_search, follow_trend, shaped_search
from fepsa.tools.restarts.sharing import Way, share_budget
from fepsa.tools.restarts.starts import (
    descend_from,
    fresh_start,
    hop,
    member_start,
    other_magnitudes,
    reopen,
    retrace,
)

__all__ = [
    "LagrangianConstants",
    "Way",
    "absolute_violation",
    "accepts",
    "adapt_gaussian",
    "adapt_step",
    "aligned_basis",
    "all_members",
    "alternate_incumbents",
    "axis_search",
    "barrier_ranking",
    "bent_frame",
    "bipop_population",
    "both_incumbents",
    "breed",
    "changing_pattern",
    "comma_survivors",
    "confirm",
    "coordinate_directions",
    "coordinate_pattern",
    "coordinate_start",
    "covariance_search",
    "deap_parents",
    "deap_search",
    "deap_survivors",
    "deap_vary",
    "descend_from",
    "descent_is_over",
    "diagonal_directions",
    "diagonal_pattern",
    "difference_search",
    "differential_variation",
    "doubled_population",
    "envelope_selection",
    "epsilon_ranking",
    "euclidean_violation",
    "feasibility_rules",
    "filter_neighbour_search",
    "filter_ranking",
    "filter_selection",
    "filter_survivors",
    "fine_mesh",
    "follow_spread",
    "follow_trend",
    "fresh_secondary_pattern",
    "fresh_start",
    "front_search",
    "front_selection",
    "front_start",
    "front_survivors",
    "gaussian_process_search",
    "gaussian_variation",
    "given_pattern",
    "given_start",
    "grow_after_long_moves",
    "guided_selection",
    "hop",
    "in_turn",
    "incumbents_only",
    "judged_by",
    "lagrangian_ranking",
    "latin_hypercube_search",
    "latin_hypercube_start",
    "lead_incumbent",
    "learning_start",
    "least_infeasible",
    "lent_random",
    "lineage_survivors",
    "long_step_search",
    "ltmads_pattern",
    "mads_mesh",
    "maximum_violation",
    "member_start",
    "merit_selection",
    "minimal_directions",
    "minimal_pattern",
    "model_portfolio",
    "model_search",
    "mutPattern",
    "nelder_mead_search",
    "newcomers",
    "no_mesh",
    "no_restart",
    "no_search",
    "nothing_new",
    "orthogonal_pattern",
    "other_magnitudes",
    "pairwise_survivors",
    "pattern_mesh",
    "pattern_mutation",
    "plane_search",
    "plus_survivors",
    "poll",
    "population_is_spent",
    "population_search",
    "population_start",
    "primary_and_secondary",
    "progressive_barrier",
    "refine_mesh",
    "reopen",
    "requires",
    "restart_population",
    "retrace",
    "secondary_pattern",
    "selFilter",
    "set_limits",
    "set_population",
    "shaped_search",
    "share_budget",
    "shrink_at_local_optimum",
    "shrink_population",
    "spans_positively",
    "speculative_search",
    "squared_violation",
    "step_is_small",
    "stochastic_ranking",
    "subdivided_mesh",
    "surrogate_search",
    "tournament_parents",
    "trust_step",
    "trusting_poll",
    "update_multipliers",
    "with_traits",
]
