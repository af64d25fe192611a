"""Populations: their survival, differential evolution and covariance adaptation."""
