"""The workflow side: keys, the snapshot that jobs read, the jobs themselves, and publishing."""
