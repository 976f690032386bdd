"""The steps behind explain, diff, backtest and repeat."""
