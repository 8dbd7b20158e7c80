"""The mixed model for repeated measures, fitted by REML. `fit.py` is the way in."""
