"""Turn predicted folds into results, and results into the published tables."""
