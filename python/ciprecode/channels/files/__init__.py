"""Reading users' channel files."""
