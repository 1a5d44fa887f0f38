"""OpenSpiel's games: loading them, playing them as a batch, and the exact judge of a small one."""
