"""The language of derived columns and filters. It is parsed, and never run as Python."""
