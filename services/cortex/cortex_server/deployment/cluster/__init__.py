"""Several replicas on one journal, with PostgreSQL and NATS. Needs the `cluster` extra."""
