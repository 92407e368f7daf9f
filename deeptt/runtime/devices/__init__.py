"""Where a network runs: choosing a device, the threads that use it, and moving arrays there."""
