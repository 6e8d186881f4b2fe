"""A file for each command. Its docstring is the help, and ends with an example."""
