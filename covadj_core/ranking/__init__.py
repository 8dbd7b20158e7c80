"""`covadj compare`: rank a plan's analyses on held-out rows, without the arms."""
