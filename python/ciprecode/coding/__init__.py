"""Constellations, soft bits, LDPC codes and packets, on arrays."""
