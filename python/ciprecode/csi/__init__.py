"""Channel state information (CSI): its updates, the feeds that order them, and prediction."""
