"""Models of the outputs, fitted to evaluated points."""
