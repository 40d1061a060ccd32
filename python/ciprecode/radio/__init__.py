"""USRP set-up, pacing and sample recordings."""
