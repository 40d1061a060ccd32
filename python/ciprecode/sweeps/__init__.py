"""Grids of simulations: their points, their workers and their results files."""
