"""Deadlock tests. Each is sound: it never calls a solvable state dead."""

from sokoban_env.deadlocks.detector import TESTS, DeadlockDetector, dead_squares

__all__ = ["TESTS", "DeadlockDetector", "dead_squares"]
