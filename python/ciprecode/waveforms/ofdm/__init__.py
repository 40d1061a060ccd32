"""OFDM frames: a matrix for each subcarrier. See docs/ofdm.md."""
