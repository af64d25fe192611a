"""The papers' operators: patterns, polls, frames, filter, barrier, multipliers, step rules."""
