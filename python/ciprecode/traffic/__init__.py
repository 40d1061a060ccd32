"""Where users' packets come from and go to: files, UDP and test packets."""
