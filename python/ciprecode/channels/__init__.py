"""Channel models, channel files and the simulated room."""
