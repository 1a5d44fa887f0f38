"""Reading payoff tables from files: one reader for each format, then one way from cells to payoffs."""
