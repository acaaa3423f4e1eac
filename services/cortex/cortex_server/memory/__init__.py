"""What a run recalls from memory, and what it leaves there."""
