"""Compiled internals, and the compiler settings that all kernels share."""
