"""Open a study: read a plan and its data, check them, and resolve them into estimations."""
