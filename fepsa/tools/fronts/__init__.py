"""The search for a Pareto front: its archive, its gaps, its model steps and its global searches."""
