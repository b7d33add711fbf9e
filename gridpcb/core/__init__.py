"""What every layer uses: errors, limits, files, progress and arrays."""
