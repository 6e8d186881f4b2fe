"""From a network and new data to a table in the user's names, units and times."""
