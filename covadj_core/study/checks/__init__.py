"""Checks of a plan and of its data, which come before any fit."""
