"""Classical steps around the network, each under a key of its own. None has weights."""
