"""Which edges to believe: a test of each pair that depends on the data alone, not on a fit."""
