"""Shou's own experiment: AlphaZero on Othello, with and without the forecast modules."""
