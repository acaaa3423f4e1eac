"""One call to a model, with its retries, live text and price."""
