"""The search over unordered choices, with one solver for each combination of them."""
