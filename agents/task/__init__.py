"""The task that an agent plays, and how one is read from a user's env."""
