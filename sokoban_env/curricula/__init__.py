"""Curricula that run inside an env: they choose its levels, and hear how each episode went."""
