"""What a sweep computes, and the data of each trial."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from projmra.checks import Array, check_count, check_length, check_level
from projmra.model.simulation import random_signal, simulate
from projmra.sweeps.methods import METHODS


def _tidy(sigma: float) -> float:
    """Round a noise level, so that its last bit on some platform cannot change the data."""
    return float(f"{check_level(sigma, positive=True):.10g}")


def noise_levels(count: int = 20, low: float = 0.05, high: float = 1.0) -> tuple[float, ...]:
    """Return logarithmically spaced noise levels; by default, those of the paper's Figure 3.

    Each is rounded to ten significant digits, so that every platform gives the same levels.
    See :doc:`Long sweeps </book/sweeps>` and :doc:`chapter 8 </book/08_figure_3>`.

    Parameters
    ----------
    count : int
        How many levels.
    low : float
        The first level, above 0.
    high : float
        The last level, above 0.

    Returns
    -------
    tuple of float
        The `count` levels, each a fixed multiple of the one before.

    Examples
    --------
    >>> from projmra.sweeps import noise_levels
    >>> noise_levels(3, 0.01, 1)
    (0.01, 0.1, 1.0)
    """
    return tuple(map(_tidy, np.geomspace(_tidy(low), _tidy(high), check_count(count, "count"))))


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A grid of noise levels, trials and methods. The defaults are the paper's Figure 3.

    A sweep is only a plan, and `run_sweep` computes it. Give the attributes by keyword, all but
    `settings`. See :doc:`Long sweeps </book/sweeps>` and :doc:`chapter 8 </book/08_figure_3>`.

    Attributes
    ----------
    p : int
        The length of the signal, which is odd.
    n : int
        The number of observations in each trial.
    sigmas : sequence of float
        The noise levels, above 0. Kept in increasing order, to ten significant digits.
    trials : int
        How many data sets to draw at each level.
    methods : sequence of str
        What to run on each: keys of ``projmra.sweeps.METHODS``, such as "em" or "recover".
    seed : int
        Decides the signals, the data and the methods' random starts.
    vary_signal : bool
        Draw a signal for each trial number. Otherwise ``random_signal(p, rng=seed)`` serves all.
    settings : dict
        What must agree before two sweeps may share a folder: `p`, `n`, `seed` and `vary_signal`.

    Raises
    ------
    ValueError
        If a method is unknown, `p` is even, or a noise level is not above 0.

    Examples
    --------
    >>> from projmra.sweeps import Sweep
    >>> sweep = Sweep(p=7, n=500, sigmas=[0.3, 0.1], trials=3, methods=["em"])
    >>> sweep.sigmas
    (0.1, 0.3)
    >>> sweep.settings
    {'p': 7, 'n': 500, 'seed': 0, 'vary_signal': False}
    """

    p: int = 13
    n: int = 20_000
    sigmas: Sequence[float] = noise_levels()
    trials: int = 100
    methods: Sequence[str] = ("em", "projected", "cosine", "t3_error", "m3_error")
    seed: int = 0
    vary_signal: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.methods, str) or not self.methods or set(self.methods) - set(METHODS):
            raise ValueError(
                f"methods must be a list of some of {', '.join(METHODS)}; got {self.methods!r}"
            )
        if np.ndim(self.sigmas) != 1 or len(self.sigmas) == 0:
            raise ValueError(f"sigmas must be a list of noise levels, got {self.sigmas!r}")
        clean = {
            "p": check_length(self.p),
            "n": check_count(self.n, "n"),
            "sigmas": tuple(sorted(set(map(_tidy, self.sigmas)))),
            "trials": check_count(self.trials, "trials"),
            "methods": tuple(dict.fromkeys(self.methods)),
            "seed": check_count(self.seed, "seed", 0),
            "vary_signal": bool(self.vary_signal),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def settings(self) -> dict[str, Any]:
        """What must agree before two sweeps may share a folder."""
        return {"p": self.p, "n": self.n, "seed": self.seed, "vary_signal": self.vary_signal}

    def signal(self, trial: int = 0) -> Array:
        """Return the true signal of a trial.

        See :doc:`Long sweeps </book/sweeps>`.

        Parameters
        ----------
        trial : int
            The trial's number, from 0. It matters only with `vary_signal`.

        Returns
        -------
        (p,) ndarray
            A `~projmra.random_signal`, the same at every noise level.

        Examples
        --------
        >>> import numpy as np
        >>> import projmra as pm
        >>> from projmra.sweeps import Sweep
        >>> np.array_equal(Sweep(p=7, seed=3).signal(), pm.random_signal(7, rng=3))
        True
        """
        key = (0, trial) if self.vary_signal else ()
        return random_signal(self.p, rng=np.random.SeedSequence(self.seed, spawn_key=key))

    def stream(self, sigma: float, trial: int, purpose: str) -> np.random.SeedSequence:
        """Return a seed that depends on the sweep's seed and on these arguments alone.

        So a trial draws the same numbers whichever worker runs it, and in whatever order.
        See :doc:`Long sweeps </book/sweeps>`.

        Parameters
        ----------
        sigma : float
            The noise level.
        trial : int
            The trial's number, from 0.
        purpose : str
            "data" for the observations, or a method's name for its random starts.

        Returns
        -------
        numpy.random.SeedSequence
            A seed to pass as ``rng=``.

        Examples
        --------
        >>> import numpy as np
        >>> import projmra as pm
        >>> from projmra.sweeps import Sweep
        >>> sweep = Sweep(p=7, n=50)
        >>> y = pm.simulate(sweep.signal(4), 50, 0.3, rng=sweep.stream(0.3, 4, "data"))
        >>> np.array_equal(y, sweep.data(0.3, 4))
        True
        """
        label = f"{_tidy(sigma)!r} {purpose}".encode()
        return np.random.SeedSequence(self.seed, spawn_key=(1, trial, *label))

    def data(self, sigma: float, trial: int) -> Array:
        """Return the observations of a trial, which every method shares.

        They are drawn again from the seed, so any trial can be studied by itself.
        See :doc:`Long sweeps </book/sweeps>`.

        Parameters
        ----------
        sigma : float
            The noise level, above 0.
        trial : int
            The trial's number, from 0.

        Returns
        -------
        (n, q) ndarray
            One observation per row.

        Examples
        --------
        >>> from projmra.sweeps import Sweep
        >>> Sweep(p=7, n=50).data(sigma=0.3, trial=4).shape
        (50, 3)
        """
        rng = self.stream(sigma, trial, "data")
        return simulate(self.signal(trial), self.n, _tidy(sigma), rng=rng)
