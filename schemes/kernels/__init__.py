"""Banded solves, exponentials and the compiled loops behind them."""
