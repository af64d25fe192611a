"""Adapters between DEAP's operators and ours, both ways."""
