"""Noisy runs: the method first, then regression, then fresh draws at the answers."""
