"""Searches that a network guides, many levels to a forward pass."""
