"""The local search of a noisy run: a trust-region method on regression models."""
