"""What every layer uses: errors, files, numbers, registries and compilation."""
