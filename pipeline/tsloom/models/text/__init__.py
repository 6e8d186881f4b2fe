"""Text for models that read it: templates, a frozen encoder, and its cache."""
