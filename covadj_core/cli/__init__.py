"""The `covadj` command."""
