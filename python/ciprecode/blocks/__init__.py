"""Thin GNU Radio blocks over the folders that need no GNU Radio."""
