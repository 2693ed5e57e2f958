"""Running one chapter through papermill, in this interpreter whatever kernels are registered."""

import logging
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from . import BuildError
from .sources import Chapter

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# Chapters run side by side, and one thread keeps sums the same from build to build.
SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

CELL_ROLES: dict[str, tuple[str, str]] = {
    "prose": ("remove-input", ""),
    "figure": ("hide-input", "code for this figure"),
    "table": ("hide-input", "code for this table"),
    "solution": ("hide-cell", "solution"),
    "setup": ("hide-input", "imports and set-up"),
    "parameters": ("hide-cell", "parameters"),
}
"""A chapter's own cell tags: the MyST-NB tag that each implies, and what its toggle is called."""


class OwnKernel(AsyncKernelManager):
    """Starts ipykernel in this environment, without consulting any kernel specification."""

    @property
    def kernel_spec(self) -> KernelSpec:
        """The specification."""
        launch = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        argv = [*launch, "--HistoryManager.enabled=False"]
        return KernelSpec(argv=argv, env=SINGLE_THREADED, **KERNEL)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        """Cell output travels by message, so the kernel's own streams are only noise."""
        await super().start_kernel(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)


def execute(chapter: Chapter, parameters: Mapping[str, Any]) -> NotebookNode:
    """The executed notebook, ready for readers. Its run time is in ``metadata.rfu``."""
    notebook, started = chapter.notebook(), time.perf_counter()
    notebook.metadata.kernelspec = dict(KERNEL)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    try:
        notebook = papermill.execute_notebook(
            notebook, None, dict(parameters), progress_bar=False, kernel_manager_class=OwnKernel
        )
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().partition("\n")[0]
        failure = BuildError(
            f"chapter {chapter.name}, code cell {error.exec_count - bool(parameters)} "
            f"({first_line}): {error.ename}: {error.evalue}"
        )
        failure.add_note("\n".join(error.traceback))
        raise failure from None
    except DeadKernelError:
        raise BuildError(f"chapter {chapter.name}: the kernel died; is memory short?") from None
    _tidy(notebook, parameters)
    notebook.metadata.rfu = {"seconds": round(time.perf_counter() - started, 1)}
    return notebook


def _tidy(notebook: NotebookNode, parameters: Mapping[str, Any]) -> None:
    """Drop paths and timestamps, and fold the cells that readers need not see first."""
    for key in ("papermill", "jupytext"):
        notebook.metadata.pop(key, None)
    notebook.cells = [
        cell
        for cell in notebook.cells
        if "injected-parameters" not in cell.metadata.get("tags", [])
    ]
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        cell.metadata = {"tags": tags} if tags else {}
        if "parameters" in tags:
            cell.source = "\n".join(
                _with_value(line, parameters) for line in cell.source.splitlines()
            )
        for role in CELL_ROLES.keys() & tags:
            tag, name = CELL_ROLES[role]
            cell.metadata.tags = [*cell.metadata.tags, tag]
            if role != "parameters":
                cell.metadata.jupyter = {
                    "source_hidden": True,
                    "outputs_hidden": role == "solution",
                }
            if name:
                prompts = {"code_prompt_show": f"Show {name}", "code_prompt_hide": f"Hide {name}"}
                cell.metadata.mystnb = prompts
            if role == "solution":
                cell.metadata.collapsed = True


def _with_value(line: str, parameters: Mapping[str, Any]) -> str:
    """papermill replaces an injected cell on the next run, so values go into the declaring one."""
    name = line.partition("=")[0].strip()
    _, mark, comment = line.partition("  # ")
    return f"{name} = {parameters[name]!r}{mark}{comment}" if name in parameters else line
