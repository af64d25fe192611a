"""Unordered choices: a solver in each combination of them, and which combination is next."""
