"""Games of PettingZoo, RLlib and Gymnasium, made well-behaved and played as a batch."""
