"""What the rules in workflow/ call. Under a command or the root Snakefile that is a launch, and otherwise a module."""
