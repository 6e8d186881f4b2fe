"""Pictures of what a model does, and the HTML report that gathers them."""
