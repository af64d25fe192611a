"""Directions, cones, lattices, metrics and fronts."""
