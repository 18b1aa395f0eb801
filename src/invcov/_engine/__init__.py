"""From a covariance and a penalty to a certified estimate, one connected component at a time."""
