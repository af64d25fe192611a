"""Calling the black box: the gateway, its history and journal, known points and workers."""
