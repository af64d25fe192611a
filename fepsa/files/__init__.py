"""Readers of problem files, in TOML or in NOMAD's parameter format."""
