"""A running link's recent figures, the verdict on each user, the table and the log."""
