"""The link without a radio: the simulated air, the closed loop, sweeps and their plots."""
