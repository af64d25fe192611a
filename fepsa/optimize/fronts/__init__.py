"""Runs with several objectives: `pareto`, its session and reports, and the `Front` it gives."""
