"""Fit and predict, fold by fold."""
