"""Imitation learning (Ge 2018, 3.4; Schmidt 2020, 5)."""
