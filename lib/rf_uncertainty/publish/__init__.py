"""From text notebooks to a static site: jupytext, then papermill, then Jupyter Book."""


class BuildError(RuntimeError):
    """A chapter or the site could not be built. Any earlier site is left as it was."""
