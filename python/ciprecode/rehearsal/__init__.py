"""The simulated air as a process, which stands in for radios between the real commands."""
