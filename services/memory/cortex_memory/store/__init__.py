"""One user's memory within one transaction, in SQL that both databases take."""
