"""Reading a user's env: what it shows, how it is acted on, and what its wrappers do."""
