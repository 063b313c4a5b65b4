"""Feature-space search, after Shoham and Schaeffer's FESS (2020). `portfolio.py` is the entry."""
