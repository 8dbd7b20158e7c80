"""How each stage writes its task's value into the cache. `outputs` has the path of each of its files, by name."""
