"""The link without a radio: bare symbols, and the closed loop."""
