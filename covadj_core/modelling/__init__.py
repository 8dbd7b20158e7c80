"""Fit and predict, fold by fold. The workflow and `analyze()` both run this code."""
