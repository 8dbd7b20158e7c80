"""Prognostic scores: their earlier data, the checks of those, and what is recorded of a fit."""
