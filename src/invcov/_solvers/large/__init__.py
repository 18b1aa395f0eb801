"""Components too large for dense matrices: K is sparse, and S is computed from its factor."""
