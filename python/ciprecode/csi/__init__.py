"""Channel state: wire formats, sockets, schedules, models and files. No GNU Radio."""
