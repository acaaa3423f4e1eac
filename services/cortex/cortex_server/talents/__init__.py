"""Reading talent files, and making instructions from them."""
