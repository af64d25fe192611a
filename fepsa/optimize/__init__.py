"""Drivers of the loop: `minimize`, the ask/tell `Optimizer`, and their result."""
