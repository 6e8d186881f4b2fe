"""The role of each column of a table: time, key, variable, category or label."""
