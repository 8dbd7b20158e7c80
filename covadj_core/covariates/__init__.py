"""The covariates: read, prepared blind, and encoded as terms. Nothing here sees an arm or an outcome."""
