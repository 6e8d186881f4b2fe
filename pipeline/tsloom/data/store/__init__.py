"""Series converted once into shards and a manifest."""
