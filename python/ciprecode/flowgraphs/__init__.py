"""Whole flowgraphs for the commands, and the set-up of GNU Radio Companion."""
