"""Judge a peak of the likelihood: its error bars, and reasons not to trust it (chapters 11, 12).

Each check returns a warning, or None.
"""

FALSE_ALARM = 1e-6  # the chance at which a test of fit speaks, so that good data stay quiet
