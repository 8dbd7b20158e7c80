"""The published files: tables, predictions, the audit and the manifest, and their verification."""
