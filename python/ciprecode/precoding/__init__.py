"""Precoding on arrays: no GNU Radio, no sockets."""
