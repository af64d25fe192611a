"""Several runs together: multi-start, islands, comparisons, and their plots."""
