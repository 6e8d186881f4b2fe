"""From series to batches: the store, windows, the sampler and the stream."""

from pipeline.compat import serve_moved_modules

serve_moved_modules()
