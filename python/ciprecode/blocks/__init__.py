"""Thin GNU Radio blocks over `precoding`, `csi` and `link`."""
