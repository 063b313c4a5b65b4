"""PUCT over many games at once, with the trees in compiled arrays."""
