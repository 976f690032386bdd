"""Estimators and their diagnostics."""
