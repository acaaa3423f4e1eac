"""`journal.json`: its model, reading it as it changes, and editing it."""
