"""FP and AFP on matrix games. Imports neither Ray nor torch."""
