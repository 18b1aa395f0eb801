"""Results to folders, and back."""
