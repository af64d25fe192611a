"""Noisy runs: the user's method, then a regression search, then final draws at the answers.

A draw is one evaluation of a noisy function. A series is a group of draws made for one estimate.
"""
