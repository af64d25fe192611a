"""External simulators as black boxes."""
