"""From series to batches: the store, windows, the sampler and the stream."""
