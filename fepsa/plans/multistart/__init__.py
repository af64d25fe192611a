"""Multi-start: local searches from five sources of starts, and the distinct optima they reach."""
