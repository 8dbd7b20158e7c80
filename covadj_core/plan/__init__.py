"""The plan: read as text, typed by a schema, then checked as a whole."""
