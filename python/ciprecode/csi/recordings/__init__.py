"""CSI recordings: writing them, and reading them as arrays or as a room."""
