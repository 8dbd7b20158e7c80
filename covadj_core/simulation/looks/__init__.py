"""Simulate a plan's whole sequence of interim looks."""
