"""Results as plain data, which saving and the report can read."""
