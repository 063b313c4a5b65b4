"""One Monte Carlo tree search, whose options give the variants of Schmidt and Kröger."""
