"""Playing games into batches, and learning from them: arrays and torch, and no Ray."""
