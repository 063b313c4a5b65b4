"""Q-learning: tabular solvers (Ta, Chang and Rho 2020) and double DQN (Schmidt 2020, 6.1)."""
