"""Inference for outcomes over visits. The symbols are those of docs/visits.md."""
