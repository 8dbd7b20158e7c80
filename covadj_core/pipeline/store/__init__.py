"""Files: the cache, the results folder, and publishing from one to the other."""
