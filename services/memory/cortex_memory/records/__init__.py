"""What callers keep in memory: workspaces, conversations, messages and documents."""
