"""Simulated trials, analysed by the code of a real analysis."""
