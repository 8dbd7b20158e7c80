"""Check a plan against its data, and resolve it into tasks. Every refusal happens here, before any fit."""
