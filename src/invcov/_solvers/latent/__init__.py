"""A sparse matrix less a low-rank one."""
