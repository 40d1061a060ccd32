"""Channel models, the simulated room, and the readers of users' channel files."""
