"""A module for each estimator: what it fits, estimates, refuses and says of itself."""
