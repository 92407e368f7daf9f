"""`deeptt play --web`: a page, and the few routes that it calls. The server keeps no games."""
