"""What the learning rules share: self-play, replay, returns, and the classes that they extend."""
