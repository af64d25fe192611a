"""A mutation of your own: each member tries a few sparse steps on the mesh."""

import fepsa


def sparse_mutation(state, parents):
    shape = (4, *parents.x.shape)
    moves = state.rng.integers(-1, 2, shape) * (state.rng.random(shape) < 0.5)
    yield (parents.x + state.step * moves).reshape(-1, state.space.n)
    state.exhausted = True  # if nothing was gained, the step may shrink


toolbox = fepsa.strategies.fepsa_classic()
toolbox.register("mutate", sparse_mutation)

assert fepsa.check_operator(sparse_mutation, "mutate") == []
print(fepsa.minimize(fepsa.benchmarks.get("fepsa-example-1"), method=toolbox, seed=0))
