"""Channel state information (CSI): wire formats, sockets, recordings and prediction."""
