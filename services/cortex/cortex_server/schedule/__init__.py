"""Which talents are due, and running them, for `think` and on time."""
