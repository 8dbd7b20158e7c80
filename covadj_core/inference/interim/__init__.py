"""Interim looks. The symbols are those of docs/interim.md."""
