"""Models, their optimiser, and the one place where arrays cross to the device."""
