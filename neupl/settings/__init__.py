"""From what a user wrote to settings with nothing left open."""
