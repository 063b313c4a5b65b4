"""The `sokoban` command: it parses, calls and prints."""
