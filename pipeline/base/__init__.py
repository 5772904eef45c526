"""What every layer shares: errors, files, units, YAML, progress and compilation."""
