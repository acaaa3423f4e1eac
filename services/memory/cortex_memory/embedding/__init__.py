"""The embedding model, and how far it has got."""
