"""Goals: what the outputs mean. One best point, a front or all optima; exact or under noise."""
