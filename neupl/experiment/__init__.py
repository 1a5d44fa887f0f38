"""What a run is: its config, its folder, its logs and its checkpoints."""
