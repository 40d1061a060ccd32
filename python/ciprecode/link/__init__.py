"""One transmitter and one receiver on arrays, with their settings and their metrics."""
