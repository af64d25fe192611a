"""Operators for population methods: survival, differential evolution and CMA-ES."""
