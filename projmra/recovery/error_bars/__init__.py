"""The covariance of an estimate: from the Fisher information, widened where that is too sure."""
