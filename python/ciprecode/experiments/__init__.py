"""`simulate` and `sweep`, which Python calls and the commands of those names share."""
