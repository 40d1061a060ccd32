"""Real radios: their settings, and keeping frames in time for them."""
