"""The one way to the black box: the gateway, its history and journal, workers and programs."""
