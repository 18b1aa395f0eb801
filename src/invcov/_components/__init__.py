"""Screening a covariance, solving it one connected component at a time, and paths."""
