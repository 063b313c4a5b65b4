"""Agents, the rollout that plays them, and scores, pictures and comparisons of their play."""
