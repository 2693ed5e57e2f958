"""Reading parameter files as people save them."""

import codecs
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError


def read_parameters(path: Path) -> dict[str, Any]:
    """Names and values from YAML or JSON, in UTF-8 or, with a byte-order mark, UTF-16."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Names and values are ASCII, so a legacy code page can only touch comments.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    try:
        values = YAML(typ="safe", pure=True).load(text.expandtabs().replace("\xa0", " "))
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        reason = getattr(error, "problem", None) or "unreadable characters; save it as UTF-8"
        raise ValueError(f"{path}{where}: {reason}") from None
    if not isinstance(values, dict):
        raise ValueError(f"{path} must hold lines such as 'n_over_d: 10'")
    return values
