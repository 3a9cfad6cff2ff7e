"""The one pass over the observations, its derivatives, and the kinds of noise (chapters 7, 9)."""
