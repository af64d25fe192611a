"""A loop of your own, for evaluations that happen elsewhere: in a queue, or in a laboratory."""

import fepsa


def experiment(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [x[0] + x[1] - 2]


optimizer = fepsa.Optimizer([0, 0], bounds=[(-3, 3)] * 2, batch_size=4, max_evals=100, seed=0)
while not optimizer.done:
    points = optimizer.ask()
    optimizer.tell(points, [experiment(x) for x in points])

print(optimizer.result())
assert abs(optimizer.result().fun - 0.5) < 1e-6
