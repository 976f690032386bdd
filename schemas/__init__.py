"""Contracts for everything that crosses a boundary: periods, tables and errors."""
