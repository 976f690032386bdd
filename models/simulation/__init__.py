"""Solving models: baselines, scenarios and fans."""
