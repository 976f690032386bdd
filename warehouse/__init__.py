"""The DuckDB warehouse: vintages, results and views."""
