"""Settings, one module to a section of the TOML file. `file.load_config` reads that file."""
