"""Runs in a bucket. All work is done in a local folder, which is filled from the bucket and copied to it."""
