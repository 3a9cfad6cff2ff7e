"""Turn the words or file names that a command or a chapter is given into `recover`'s arguments."""

from pathlib import Path

from projmra.checks import Array
from projmra.files.loader import load_observations
from projmra.model import NAMED_MODELS, Model

NOISE_NAMES = ("white", "learn")


def _matrix(option: str, text: str, names: tuple[str, ...]) -> Array:
    if not Path(text).expanduser().exists():
        raise ValueError(
            f"{option} must be one of {', '.join(names)}, or a file that holds a matrix; "
            f"{text!r} is neither"
        )
    return load_observations(text, layout="rows", columns=":")


def read_model(text: str) -> Model | str:
    """Return a model's name, or the model whose (d, p) projection is in the file named."""
    if text in NAMED_MODELS:
        return text
    projection = _matrix("model", text, tuple(NAMED_MODELS))
    return Model.projected(projection.shape[1], projection=projection)


def read_noise(text: str) -> Array | str:
    """Return "white" or "learn", or the covariance in the file named."""
    return text if text in NOISE_NAMES else _matrix("noise", text, NOISE_NAMES)
