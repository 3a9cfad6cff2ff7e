"""The package's own errors and warnings."""


class VanishingCoefficientError(ValueError):
    """A Fourier coefficient that Algorithm 1 divides by is zero."""


class AmbiguousOrbitError(ValueError):
    """Two different orbits have the moments given."""


class ProjMRAWarning(UserWarning):
    """Base class of every warning that the package gives."""


class ConvergenceWarning(ProjMRAWarning):
    """An iteration reached its cap before its tolerance."""


class LayoutWarning(ProjMRAWarning):
    """The rows or columns of the input were, or may need to be, rearranged."""


class SingularInformationWarning(ProjMRAWarning):
    """The Fisher information is singular, so the bound is infinite."""


class UndeterminedSignalWarning(ProjMRAWarning):
    """Under this model, different signals give the same data, however many rows there are."""


class TooFewObservationsWarning(ProjMRAWarning):
    """The data are too few for the noise: neither estimate nor error bars are reliable."""


class NoiseLevelWarning(ProjMRAWarning):
    """The noise level given contradicts the data."""


class NoiseModelWarning(ProjMRAWarning):
    """The noise is not of the kind assumed: it is correlated, or louder in some columns or rows."""


class WrongModelWarning(ProjMRAWarning):
    """Another model fits the data far better."""


class UnevenShiftsWarning(ProjMRAWarning):
    """The shifts are plainly not uniform, or not as the model weights them."""


class OutlierWarning(ProjMRAWarning):
    """A few rows lie far from all the others."""
