"""Put the package's wheel on the site, so that a reader can rerun a chapter without a clone."""

from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx


def build_wheel(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        folder = Path(app.outdir, "_downloads")
        folder.mkdir(exist_ok=True)
        list(
            WheelBuilder(str(app.srcdir)).build(
                directory=str(folder), versions=["standard"]
            )
        )


def setup(app: Sphinx) -> None:
    app.connect("build-finished", build_wheel)
