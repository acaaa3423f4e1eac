"""Finding the items that may answer a query. Cognition ranks them."""
