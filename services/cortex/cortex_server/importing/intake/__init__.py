"""Where files come from: uploads, folders and archives, and which of them to read."""
