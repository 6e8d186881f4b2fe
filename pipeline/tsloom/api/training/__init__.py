"""Training, adapting and sweeping."""
