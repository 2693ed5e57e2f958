"""Running another program, whose output is kept as text and whose failure the caller explains."""

import subprocess
from functools import partial

run = partial(subprocess.run, capture_output=True, encoding="utf-8", errors="replace", check=False)
