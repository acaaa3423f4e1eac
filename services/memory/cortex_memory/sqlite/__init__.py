"""Memory on SQLite, one file a user."""
