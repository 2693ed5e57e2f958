"""Make the JupyterLab of this environment open text notebooks as notebooks."""

import json
import sys
from pathlib import Path

SETTINGS = {
    "@jupyterlab/docmanager-extension:plugin": {"defaultViewers": {"python": "Jupytext Notebook"}}
}

folder = Path(sys.prefix, "share", "jupyter", "lab", "settings", "overrides.d")
folder.mkdir(parents=True, exist_ok=True)
(folder / "rf-uncertainty.json").write_text(json.dumps(SETTINGS))
