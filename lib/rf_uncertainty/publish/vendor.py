"""MathJax and the widget runtime, fetched once from npm so that the site asks no one else."""

import contextlib
import fnmatch
import hashlib
import io
import re
import tarfile
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..numerics._caching import if_writable
from ..numerics.storage import cache_directory, write_atomically
from . import BuildError, _npm


class Package(NamedTuple):
    """A pinned npm package, and the files below `base` that go into `folder`."""

    name: str
    sha256: str
    base: str
    patterns: tuple[str, ...]
    folder: str


PACKAGES = (
    Package(
        "mathjax@3.2.2",
        "1b9c0a1c44df864e915690558e72adb9cc5203360daefd385084ced3b6c64c09",
        "package/es5",
        ("tex-chtml-full.js", "output/chtml/fonts/woff-v2/*"),
        "mathjax",
    ),
    Package(
        "requirejs@2.3.8",
        "777158e89275e16bd51aec3ef714fbcb5dc45789e7078659933bc814916d7dec",
        "package",
        ("require.js",),
        "widgets",
    ),
    Package(
        "@jupyter-widgets/html-manager@1.0.15",
        "2b9d65cb7913e1c7d671757a10008b32c9c2448d4429513371e55c07d6107638",
        "package/dist",
        ("embed-amd.js", "embed.js.LICENSE.txt"),
        "widgets/@jupyter-widgets/html-manager/dist",
    ),
)
_SPHINX = ("pydata-sphinx-theme", "sphinx", "sphinx-book-theme")
_EXTENSIONS = ("sphinx-copybutton", "sphinx-design", "sphinx-togglebutton")
LICENCES_IN_WHEELS = {
    "anywidget": "widgets/LICENSE-anywidget.txt",
    "ipywidgets": "widgets/LICENSE-html-manager.txt",  # one project, but npm's archive lacks it
} | {name: f"LICENSE-{name}.txt" for name in (*_SPHINX, *_EXTENSIONS)}
"""Python packages whose scripts the site serves. RequireJS's licence is in book/assets/widgets."""


def fetch() -> dict[Package, bytes]:
    """Each package's archive, from the cache or else from the registry."""
    paths = {package: cache_directory() / "npm" / f"{package.sha256}.tgz" for package in PACKAGES}
    found = {}
    for package, path in paths.items():
        with contextlib.suppress(OSError):
            if hashlib.sha256(content := path.read_bytes()).hexdigest() == package.sha256:
                found[package] = content
    if missing := [package for package in PACKAGES if package not in found]:
        for package, content in zip(missing, _npm.download(p.name for p in missing), strict=True):
            if hashlib.sha256(content).hexdigest() != package.sha256:
                raise BuildError(f"{package.name} does not match its pinned checksum")
            found[package] = content
            with if_writable(paths[package]):
                write_atomically(paths[package], content)
    return found


def install(static: Path) -> None:
    """Put the scripts and fonts, and their licences, into a folder of static files."""
    for package, packed in fetch().items():
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            for member in archive:
                name = member.name.removeprefix(f"{package.base}/")
                if member.name == "package/LICENSE":
                    name = f"LICENSE-{PurePosixPath(package.name).name}.txt"
                elif not any(fnmatch.fnmatch(name, pattern) for pattern in package.patterns):
                    continue
                if content := archive.extractfile(member):
                    write_atomically(static / package.folder / name, content.read())
    for name, target in LICENCES_IN_WHEELS.items():
        paths = (path for path in distribution(name).files or [] if "-info" in path.parts[0])
        texts = [path.read_binary() for path in paths if path.name.upper().startswith("LICEN")]
        if texts:
            write_atomically(static / target, b"\n".join(texts))
    anywidget = (files("anywidget") / "nbextension" / "index.js").read_text(encoding="utf-8")
    without_map = re.sub(r"//# sourceMappingURL=.*", "", anywidget)
    write_atomically(static / "widgets" / "anywidget.js", without_map.encode())
