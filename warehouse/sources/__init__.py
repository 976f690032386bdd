"""Downloading and reading the files of the publishers."""
