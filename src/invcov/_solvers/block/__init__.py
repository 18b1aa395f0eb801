"""Dual block coordinate descent with working sets."""
