"""Monte Carlo sweeps and their plots. No GNU Radio."""
