"""A module or folder for each group of routes. `app.py` lists them."""
