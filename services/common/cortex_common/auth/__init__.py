"""Sign-in: who a caller is, how often it may call, and what it may see."""
