"""A selection of your own: Deb's feasibility rules, which keep only the best point."""

import fepsa
from fepsa import Outcome, tools


def beats_the_centre(state, trials):
    return len(trials) > 0 and trials.best().rank < state.centre.rank


@tools.judged_by(beats_the_centre)  # ends a poll at the first such point
def feasibility_first(state, offspring):
    improved = not state.incumbents or beats_the_centre(state, offspring)
    if improved:
        state.centre = best = offspring.best()
        state.feasible, state.infeasible = (None, best) if best.violation else (best, None)
    return Outcome.IMPROVED if improved else Outcome.FAILED


toolbox = fepsa.strategies.mads_pb()
toolbox.register("select", feasibility_first)

assert fepsa.check_operator(feasibility_first, "select") == []
print(fepsa.minimize(lambda x: (x @ x, [1 - x[0]]), [-3, 2], method=toolbox, seed=0))
