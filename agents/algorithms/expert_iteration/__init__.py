"""Expert Iteration (Ge 2018, 3.5), and the forecast network of Shou as an option of it."""
