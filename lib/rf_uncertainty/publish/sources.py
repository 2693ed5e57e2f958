"""The book's source files: where they are, and its chapters as notebooks."""

import ast
import contextlib
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode
from ruamel.yaml import YAML

from ..numerics import checks
from ..numerics.storage import PACKAGE
from . import BuildError

CHAPTER_LINK = re.compile(r"\]\(([\w-]+)\.py(?=[)#])")


def relink(text: str, folder: Path) -> str:
    """Sources link to a chapter in `folder` as NAME.py; its executed copy is NAME.ipynb."""
    return CHAPTER_LINK.sub(
        lambda link: f"]({link[1]}.ipynb" if (folder / f"{link[1]}.py").is_file() else link[0], text
    )


class Chapter:
    """A text notebook with a cell tagged ``parameters``."""

    def __init__(self, path: Path) -> None:
        self.name, self.text = path.stem, path.read_text(encoding="utf-8-sig")
        self._folder = path.parent

    def notebook(self) -> NotebookNode:
        """The chapter as a notebook, with cell ids that are the same at every reading."""
        notebook = jupytext.reads(relink(self.text, self._folder), fmt="py:percent")
        for number, cell in enumerate(notebook.cells):
            cell.id = f"cell-{number}"
        return notebook

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The parameters that it declares."""
        cells = self.notebook().cells
        try:
            [cell] = (one for one in cells if "parameters" in one.metadata.get("tags", []))
            lines: list[Any] = ast.parse(cell.source).body
            return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
        except (SyntaxError, ValueError, AttributeError):
            raise BuildError(
                f"chapter {self.name} needs one cell tagged 'parameters', of lines like 'seed = 0'"
            ) from None

    @cached_property
    def draws(self) -> bool:
        """Whether it tells `begin` that it draws data at the width p_over_n."""
        for node in self._syntax():
            match node:
                case ast.Call(ast.Name("begin") | ast.Attribute(attr="begin"), keywords=options):
                    given = {option.arg: option.value for option in options}
                    if isinstance(draws := given.get("draws"), ast.Constant):
                        return bool(draws.value)
        return False

    def _syntax(self) -> Iterator[ast.AST]:
        for cell in self.notebook().cells:
            if cell.cell_type == "code":
                with contextlib.suppress(SyntaxError):  # a magic, or an error that the kernel names
                    yield from ast.walk(ast.parse(cell.source))


class Sources:
    """A folder with ``_config.yml``, ``_toc.yml`` and ``book/``."""

    def __init__(self, root: Path | None = None) -> None:
        shipped = PACKAGE / "_book"  # in a wheel; a checkout keeps them at its top
        self.root = root or (shipped if shipped.is_dir() else PACKAGE.parents[1])
        self.book = self.root / "book"
        if not (self.root / "_toc.yml").is_file():
            raise ValueError(
                f"source must be a folder with _config.yml, _toc.yml and book/: {root}"
            )

    def read_yaml(self, name: str) -> Any:
        """One of the two configuration files."""
        return YAML(typ="safe", pure=True).load(self.root / name)

    @cached_property
    def chapters(self) -> dict[str, Chapter]:
        """The notebooks in the table of contents, in its order."""
        paths = (self.book / f"{name}.py" for name in _pages(self.read_yaml("_toc.yml")))
        return {path.stem: Chapter(path) for path in paths if path.is_file()}

    @property
    def _parts(self) -> list[tuple[str, list[str]]]:
        """The caption and the pages of each part. The opening page is in a part with no caption."""
        contents = self.read_yaml("_toc.yml")
        parts = contents.pop("parts", [])
        return [(str(part.get("caption", "")), list(_pages(part))) for part in [contents, *parts]]

    def chapter(self, name: str) -> Chapter:
        """A chapter by its name, or by the path of its file."""
        path = Path(name)
        if path.suffix == ".py" and path.is_file():
            return Chapter(path)
        return self.chapters[checks.one_of("chapter", path.stem.replace("-", "_"), self.chapters)]


def _pages(entry: Any) -> Iterator[str]:
    if isinstance(entry, dict):
        for key, value in entry.items():
            yield from [value] if key in ("root", "file") else _pages(value)
    elif isinstance(entry, list):
        for item in entry:
            yield from _pages(item)
