"""Direct search operators: patterns, polls, frames, filter, barrier, multipliers, step rules."""
