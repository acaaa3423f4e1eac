"""Mail, from the bytes of a mailbox to conversations."""
