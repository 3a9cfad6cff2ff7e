"""What can be said without data: bounds, predicted errors, identifiability (chapters 8 to 16)."""
