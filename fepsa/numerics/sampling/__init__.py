"""The distributions from which populations draw, and what random draws may have missed."""
