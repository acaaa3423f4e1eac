"""Storing and owning runs, on one machine or in a cluster."""
