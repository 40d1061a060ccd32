"""Frame format 1: one carrier, for flat channels."""
