"""What every layer uses: errors, the console, storage and pictures."""
