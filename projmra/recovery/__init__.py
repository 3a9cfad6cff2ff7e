"""Maximum likelihood for any model, noise and number of signals (chapters 11, 12 and 17).

Read `recover` and then `fitting`. Beneath them, each folder imports only from those before it:

- `ascent` goes from one start to a local maximum.
- `error_bars` has the covariance of the estimate there.
- `search` chooses the starts.
- `diagnostics` tests the fit.
"""
