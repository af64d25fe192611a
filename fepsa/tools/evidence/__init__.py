"""Probes at searched lengths, and the verdict that a claim of success rests on."""
