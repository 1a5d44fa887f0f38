"""Figures, tables, replays and the page that holds them."""
