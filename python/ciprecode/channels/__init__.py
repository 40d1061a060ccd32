"""Channel models, and the simulated room with its impairments."""
