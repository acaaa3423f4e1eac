"""One call to a model, with its retries and live text."""
