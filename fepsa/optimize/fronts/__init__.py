"""Fronts that earlier releases pickled name their class by a module of this package."""
