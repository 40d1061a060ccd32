"""Files of samples: our own captures, and those of other SDR tools."""
