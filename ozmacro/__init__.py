"""A data pipeline and model warehouse for the Australian economy."""
