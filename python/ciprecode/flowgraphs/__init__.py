"""Whole flowgraphs, and the set-up of radios."""
