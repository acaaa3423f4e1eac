"""The built-in tools, which Cortex runs itself because they read the journal."""
