"""What every room needs: errors, array names, text files and settings."""
