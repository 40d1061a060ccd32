"""Every figure that we draw."""
