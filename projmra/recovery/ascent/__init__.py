"""From one start to a local maximum of the likelihood, by EM, Newton's method or L-BFGS."""
