"""A session's events, and what of them a model is sent."""
