"""Why a result is what it is, why it moved, and how well a model forecasts."""
