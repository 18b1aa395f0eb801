"""Reading tables, and writing and loading result folders."""
