"""What this book adds to Jupyter Book. `_config.yml` loads it as one Sphinx extension."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config

PARTS = "numbering", "scripts", "search", "package", "printing"


def choose_outputs(app: Sphinx, config: Config) -> None:
    """Run no chapter if STORED_OUTPUTS is set. Jupyter Book's command has no flag for that."""
    if os.environ.get("STORED_OUTPUTS"):
        config.nb_execution_mode = "off"


def setup(app: Sphinx) -> None:
    app.connect("config-inited", choose_outputs)
    for part in PARTS:
        app.setup_extension(f"{__name__}.{part}")
