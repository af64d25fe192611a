"""Comparisons of methods, with their statistics, tables and plots."""
