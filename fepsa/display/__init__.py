"""Helpers for output: escaping users' text, showing progress, and the style of plots."""
