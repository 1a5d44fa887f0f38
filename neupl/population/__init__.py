"""Who plays whom: interaction graphs, matchmaking and the NeuPL wrapper environment."""
