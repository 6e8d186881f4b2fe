"""One folder per model, the layers they share, and the model folder format."""

from pipeline.compat import serve_moved_modules

serve_moved_modules()
