"""Bits to symbols and back: constellations, soft bits and error-correcting codes."""
