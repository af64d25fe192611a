"""Reading the files that users type: the problem in TOML or as for NOMAD, and starts in CSV."""
