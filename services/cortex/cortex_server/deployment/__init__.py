"""All that differs between one machine and a cluster."""
