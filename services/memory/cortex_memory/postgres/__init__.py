"""Memory on PostgreSQL with pgvector. Needs the `cluster` extra."""
