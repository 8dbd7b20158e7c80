"""From a file to the population, its covariates and its arms."""
