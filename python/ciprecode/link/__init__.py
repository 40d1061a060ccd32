"""Symbols, frames, synchronisation and error counting on arrays. No GNU Radio."""
