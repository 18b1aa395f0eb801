"""Several precision matrices whose penalty couples them."""
