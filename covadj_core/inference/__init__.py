"""From predictions to estimates. Pure functions on arrays: nothing here knows of learners, plans or files."""
