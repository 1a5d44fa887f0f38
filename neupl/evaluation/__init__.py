"""Matches, payoff tables and metrics. Nothing here needs Ray."""
