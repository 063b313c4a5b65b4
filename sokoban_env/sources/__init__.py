"""Where episodes get their levels: collections, and the stream that envs draw from."""
