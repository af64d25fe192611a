"""Adapters that run DEAP's operators in fepsa, and fepsa's operators in DEAP."""
