"""From model files to checked equations."""
