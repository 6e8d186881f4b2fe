"""What needs no model: looking at data, fetching it, and checking the machine."""
