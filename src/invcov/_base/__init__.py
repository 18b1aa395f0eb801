"""What every room needs: errors, types, checks of arguments, and words."""
