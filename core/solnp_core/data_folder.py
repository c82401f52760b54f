"""Where a server leaves its address and admin token for clients on the same machine."""

import os
from pathlib import Path

TOKEN_FILE = "token"
URL_FILE = "url"


def default_data_folder() -> Path:
    """``SOLNP_DATA``, or else ``solnp`` in the user's XDG data folder."""
    if chosen := os.environ.get("SOLNP_DATA"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "solnp"
