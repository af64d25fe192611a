"""The small linear and quadratic programs that a step or a projection solves."""
