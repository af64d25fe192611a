"""The entry points, such as `minimize` and `Optimizer`, and the code that assembles a run."""
