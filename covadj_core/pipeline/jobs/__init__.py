"""What each rule does: read its inputs, call the code that `analyze()` calls, and write its outputs.

Each stage has a module of its name, with a function `run`. What that module imports is part of the stage's keys.
"""
