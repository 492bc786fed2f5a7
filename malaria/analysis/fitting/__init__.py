"""Parameters from data, and what the data leave open."""
