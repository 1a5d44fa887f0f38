"""Fixed players by name: the random player, another run, a user's script, and OpenSpiel's MCTS and bots."""
