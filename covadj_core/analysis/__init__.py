"""The one description of the work, which `analyze()`, the workflow, the simulator and `verify` all carry out."""
