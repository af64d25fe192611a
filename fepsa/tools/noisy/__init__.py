"""The descent of a noisy run: models by regression, in a region wide enough to show them."""
