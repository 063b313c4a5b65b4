"""Work on several processes: ranks that train together, workers, and Ray."""
