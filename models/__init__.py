"""The model engine, and one folder of TOML for each shipped model."""
