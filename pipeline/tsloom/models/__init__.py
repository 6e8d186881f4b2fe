"""One folder per model, the layers they share, and the model folder format."""
