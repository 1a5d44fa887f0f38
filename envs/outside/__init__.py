"""Games that others wrote, adapted into the batched interface."""
