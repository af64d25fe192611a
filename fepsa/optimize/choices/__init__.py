"""Unordered choices: a descent in each combination of them, and which combination is next."""
