"""Searches that need no model, and run in kernels."""
