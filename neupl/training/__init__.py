"""The run loop: schedules, logs, checkpoints and recovery."""
