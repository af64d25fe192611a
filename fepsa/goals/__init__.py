"""Goals: what a run looks for. That is the best point, a Pareto front, or all local optima."""
