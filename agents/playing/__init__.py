"""Agents at play: acting in an env, being scored, and being watched."""
