"""Pattern mutation and filter selection in DEAP's own (μ + λ) loop."""

import random

from deap import algorithms, base, tools

import fepsa


def evaluate(individual):
    a, b = individual
    return -a * b, max(0, a**2 + b**2 - 16) ** 2  # f and the violation


toolbox = base.Toolbox()
toolbox.register("evaluate", evaluate)
toolbox.register("select", fepsa.tools.selFilter)

random.seed(0)
population, best = [fepsa.Individual([0, 1]) for _ in range(10)], tools.HallOfFame(1)
directions = fepsa.tools.diagonal_directions(2)
for level in range(16):
    toolbox.register("mutate", fepsa.tools.mutPattern, step=0.5**level, directions=directions)
    algorithms.eaMuPlusLambda(population, toolbox, 10, 30, 0, 1, 8, halloffame=best, verbose=False)

print(best[0], best[0].fitness)
assert best[0].fitness.values[0] < -7.99
