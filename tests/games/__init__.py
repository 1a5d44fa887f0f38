"""Games and scripts as users write them."""
