"""Fourier-cosine coordinates (chapter 2)."""

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, check_array, check_length


def cosine_matrix(p: int) -> Array:
    r"""Return the matrix that takes Fourier-cosine coefficients to folded entries.

    The fold doubles a cosine and cancels a sine. So column k is the fold of the cosine of
    frequency k:

    .. math:: A_{jk} = 2\cos(2\pi jk/p),

    for :math:`j, k = 1, \dots, q`. See :doc:`chapter 2 </book/02_cosine_matrix>`.

    Parameters
    ----------
    p : int
        The length of the signal: odd, from 3 to 2001.

    Returns
    -------
    (q, q) ndarray
        The matrix :math:`A`. It is symmetric and invertible.

    Raises
    ------
    ValueError
        If `p` is even or out of range.

    Examples
    --------
    >>> import projmra as pm
    >>> A = pm.cosine_matrix(5)
    >>> (A.T @ A).round(6)  # p on the diagonal, less 2 everywhere
    array([[ 3., -2.],
           [-2.,  3.]])
    """
    p = check_length(p)
    j = np.arange(1, p // 2 + 1)
    return 2 * np.cos(2 * np.pi * (np.outer(j, j) % p) / p)


def cosine_transfer(p: int) -> Array:
    """Return :math:`\\sqrt{p} A^{-1} = (A - 2 \\cdot 11^T)/\\sqrt{p}`.

    It takes a centred observation to its Fourier-cosine coefficients.
    """
    return (cosine_matrix(p) - 2) / np.sqrt(p)


def cosine_coefficients(theta: ArrayLike) -> Array:
    r"""Return the Fourier-cosine coefficients of every shift of a signal.

    A shift turns each Fourier coefficient, and the fold keeps twice its real part:

    .. math:: C_\ell[k] = 2r_k\cos(\phi_k - 2\pi k\ell/p).

    Here :math:`r_k e^{i\phi_k}` is :math:`\hat\theta[k]`, of the unitary Fourier transform.
    See :doc:`chapter 2 </book/02_cosine_matrix>`.

    Parameters
    ----------
    theta : (p,) array_like
        The signal, of odd length.

    Returns
    -------
    (p, q) ndarray
        Row :math:`\ell` is :math:`C_\ell`, and column k - 1 is the frequency k.

    Raises
    ------
    ValueError
        If the length is even.

    Examples
    --------
    >>> import projmra as pm
    >>> theta = pm.signal_from_polar(0, [1], [0])
    >>> pm.cosine_coefficients(theta).round(6)
    array([[ 2.],
           [-1.],
           [-1.]])
    """
    signal = check_array(theta, "theta")
    p = check_length(len(signal))
    turns = np.outer(np.arange(p), np.arange(1, p // 2 + 1)) % p
    return 2 * (np.fft.rfft(signal, norm="ortho")[1:] * np.exp(-2j * np.pi * turns / p)).real


def signal_from_polar(mean: float, magnitudes: ArrayLike, phases: ArrayLike) -> Array:
    r"""Build a signal from its mean, and the magnitudes and phases of its frequencies.

    Its unitary Fourier transform is :math:`\hat\theta[k] = r_k e^{i\phi_k}`. So entry :math:`m` is
    the mean plus

    .. math:: \frac{2}{\sqrt p}\sum_{k=1}^q r_k\cos(2\pi km/p + \phi_k).

    See :doc:`chapter 2 </book/02_cosine_matrix>`.

    Parameters
    ----------
    mean : float
        The average of the signal's entries.
    magnitudes : (q,) array_like
        The :math:`r_k`, for the frequencies 1 to q.
    phases : (q,) array_like
        The :math:`\phi_k`, in radians.

    Returns
    -------
    (p,) ndarray
        The signal, of length p = 2q + 1.

    Raises
    ------
    ValueError
        If `magnitudes` and `phases` differ in length.

    Examples
    --------
    >>> import projmra as pm
    >>> pm.signal_from_polar(2.0, [3**0.5], [0.0]).round(6)
    array([4., 1., 1.])
    """
    r, phi = check_array(magnitudes, "magnitudes"), check_array(phases, "phases")
    if len(r) != len(phi):
        raise ValueError(f"there are {len(r)} magnitudes but {len(phi)} phases")
    return mean + np.fft.irfft(np.append(0, r * np.exp(1j * phi)), 2 * len(r) + 1, norm="ortho")
