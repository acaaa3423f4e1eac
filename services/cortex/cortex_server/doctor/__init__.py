"""Checking a set-up, and the service that reads and changes the settings."""
