"""The engine: the loop, the solvers that run it, and the scheduler of their evaluations."""
