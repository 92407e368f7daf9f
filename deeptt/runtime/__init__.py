"""What knows nothing of games: errors, files, compilation, devices, and other processes."""
