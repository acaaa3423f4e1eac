"""Connection pools. Each SDK has one, shared by all its clients, so a client needs no closing."""

from contextlib import AsyncExitStack

# Far above the number of runs at once: the transports' default of 100 would queue them unseen.
MAX_CONNECTIONS = 16384
CONNECT_SECONDS = 15
# How many SDK clients, one for each base URL and key, a provider module keeps.
MAX_CLIENTS = 64

# Closes the pools when the service stops.
open_pools = AsyncExitStack()
