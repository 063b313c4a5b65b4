"""The compiled kernels that make the networks fast on a CPU."""
