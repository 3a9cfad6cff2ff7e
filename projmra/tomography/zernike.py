"""Zernike's polynomials on the disc, in which a rotation is a phase and a projection is a profile.

The polynomial of degree k and harmonic m is √(k + 1)·R_k^m(r)·e^(imφ), whose mean square on the
disc is 1. It exists if k - m is even and not negative. An image is the real part of the sum of the
polynomials with m ≥ 0, each times its coefficient. The coefficients up to a degree K are kept as a
complex (K + 1, K + 1) array, indexed [m, k], with zeros where there is no polynomial.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from projmra.checks import Array
from projmra.tomography.pixels import offsets, polar

Coefficients: TypeAlias = NDArray[np.complex128]

_TURNS_PER_DEGREE = 256  # tried in aligning; the highest harmonic is then at most 0.7° out of phase


def radius(size: int) -> int:
    """Return the polynomials' radius in pixels. The outermost pixel fades out over one more."""
    return size // 2 + 1


def exists(degree: int) -> NDArray[np.bool_]:
    """Return which entries of an array of coefficients have a polynomial."""
    m, k = np.indices((degree + 1, degree + 1))
    return (k >= m) & ((k - m) % 2 == 0)


def profiles(size: int, degree: int) -> Array:
    """Return the (size, degree + 1) projections of the polynomials of each degree, at the angle 0.

    At the offset s, in units of the radius, that is 2√(1 - s²)·U_k(s)/√(k + 1) radii. Chebyshev's
    U_k is defined so that √(1 - s²)·U_k(s) = sin((k + 1) arccos s).
    """
    counts = np.arange(1, degree + 2)
    waves = np.sin(np.outer(np.arccos(offsets(size) / radius(size)), counts))
    return 2 * radius(size) * waves / np.sqrt(counts)


def real_parts(degree: int) -> Array:
    """Return a column with the number of real unknowns in a coefficient of each harmonic."""
    return np.where(np.arange(degree + 1) == 0, 1.0, 2.0)[:, None]


def norm(coefficients: Coefficients) -> float:
    """Return the root mean square of the image over the disc."""
    return float(np.sum(abs(coefficients) ** 2 / real_parts(len(coefficients) - 1)) ** 0.5)


def resized(coefficients: Coefficients, degree: int) -> Coefficients:
    """Cut the coefficients down to a degree, or fill them up to it with zeros."""
    kept = coefficients[: degree + 1, : degree + 1]
    return np.pad(kept, (0, degree + 1 - len(kept)))


def lopsided(coefficients: Coefficients) -> Coefficients:
    """Return an image less its round part, which is its average over all rotations."""
    return coefficients * (np.arange(len(coefficients)) > 0)[:, None]


def aligned(moving: Coefficients, fixed: Coefficients) -> Coefficients:
    """Turn an image, and mirror it if that helps, to lie as near as it can to another."""
    degree = len(moving) - 1
    count = _TURNS_PER_DEGREE * degree
    hands = np.array([moving, moving.conj()])
    # Turning by a multiplies the harmonic m by e^(-ima), so one transform tries every angle.
    overlaps = np.fft.fft(np.sum(hands * resized(fixed, degree).conj(), axis=2), count).real
    hand, step = np.unravel_index(overlaps.argmax(), overlaps.shape)
    return hands[hand] * np.exp(-2j * np.pi * step / count * np.arange(degree + 1))[:, None]


def distance(first: Coefficients, second: Coefficients) -> float:
    """Return how far apart two images of one degree are, at best, relative to their norm."""
    apart = norm(aligned(first, second) - second)
    return apart and 2 * apart / (norm(first) + norm(second))


def representative(coefficients: Coefficients) -> Coefficients:
    """Choose the turn and the hand by the image alone, so that chance in the search does not."""
    k = np.arange(len(coefficients))
    spiral = exists(len(k) - 1) * np.exp(1j * k) / (k + 1)  # any image with a hand would serve
    return aligned(coefficients, spiral)


def _radial(r: Array, degree: int) -> Iterator[Array]:
    """Yield R_k^m(r) for k = 0, 1, ..., each as an array indexed [m, radius].

    The recurrence is R_k^m = r·(R_(k-1)^|m-1| + R_(k-1)^(m+1)) - R_(k-2)^m, of Shakibaei and
    Paramesran (2013). It gives all the harmonics of a degree at once.
    """
    m = np.arange(degree + 1)
    before, now = np.zeros((2, degree + 2, len(r)))
    now[0] = 1
    for _ in range(degree + 1):
        yield now[:-1]
        before[:-1] = r * (now[abs(m - 1)] + now[m + 1]) - before[:-1]
        before, now = now, before


def draw(coefficients: Coefficients, size: int) -> Array:
    """Return the image's value at each pixel.

    The polynomials are least certain at their own rim, which is outside the image's disc. So they
    are faded out between the two.
    """
    from_centre, angle = polar(size)
    fade = np.clip(radius(size) - from_centre, 0, 1)
    inside = fade > 0
    r, ring = np.unique(from_centre[inside] / radius(size), return_inverse=True)
    harmonics = np.zeros((len(coefficients), len(r)), complex)
    for k, radial in enumerate(_radial(r, len(coefficients) - 1)):
        harmonics += np.sqrt(k + 1) * coefficients[:, k, None] * radial
    image = np.zeros((size, size))
    for m, harmonic in enumerate(harmonics):
        image[inside] += np.real(harmonic[ring] * np.exp(1j * m * angle[inside]))
    return image * fade
