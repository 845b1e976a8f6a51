"""Scores of predictive distributions, and the backtest that produces them."""
