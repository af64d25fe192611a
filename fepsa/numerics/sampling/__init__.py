"""The sampling distributions of CMA-ES and differential evolution."""
