"""TimesFM (Das et al.), run by transformers."""
