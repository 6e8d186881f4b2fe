"""What a user would do without a model. Each is fitted to a dataset, and gives a model's outputs."""
