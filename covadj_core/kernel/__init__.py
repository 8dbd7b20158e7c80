"""Compiled numerical routines for canonical GLMs. Internal: learners outside covadj use `fit_glm`."""
