"""Where a server leaves its address and admin token for clients on the same machine."""

import hmac
import os
from pathlib import Path

TOKEN_FILE = "token"
URL_FILE = "url"
CHALLENGE_HEADER = "Solnp-Challenge"
PROOF_HEADER = "Solnp-Proof"


def default_data_folder() -> Path:
    """``SOLNP_DATA``, or else ``solnp`` in the user's XDG data folder."""
    if chosen := os.environ.get("SOLNP_DATA"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "solnp"


def token_proof(token: str, url: str, challenge: str) -> str:
    """Shows that the server at `url` knows the token, before a client sends the token there.

    The URL file outlives a server that is killed, and anyone may then take its port.
    """
    return hmac.new(token.encode(), f"{url} {challenge}".encode(), "sha256").hexdigest()
