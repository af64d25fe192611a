"""The model step in a trust region, for every method that takes one.

A fit, by `interpolation` or by `regression`, gives `models` of all outputs. A `step` minimizes them
for an aim, which is f or a gap of a front. One rule then sets the next `radius`. If f is a sum of
squares, its model is built from models of the `residuals`. `acquisition` scores candidate points by
Gaussian processes instead.
"""
