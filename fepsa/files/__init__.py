"""Reading the files that users type: the problem in TOML, and starts in CSV."""
