"""Setting up a radio, keeping frames in time for it, and recordings of samples."""
