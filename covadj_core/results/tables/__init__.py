"""A module for each table that spans a plan's analyses."""
