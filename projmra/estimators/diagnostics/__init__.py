"""Judge a peak of the likelihood: its error bars, and reasons not to trust it (chapters 11, 12).

Each check returns a warning, or None.
"""

FALSE_ALARM = 1e-6  # the chance at which a test of fit speaks, so that good data stay quiet
NEGLIGIBLE_SIGMA = 1e-6  # in scaled units; data stored in single precision have this much round-off
MOST_REFITTED_ROWS = 20_000  # for a second fit, which only serves to choose a warning
