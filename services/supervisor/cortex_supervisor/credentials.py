"""The secrets that a mesh needs, made for it unless its environment has them."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from cortex.discovery import STATE_DIR
from cortex_common.own_secrets import AUTH_SECRET, SERVICE_TOKEN, USER_TOKEN

from .locks import cannot_write

SECRET_FILE = STATE_DIR / "auth-secret"
# An empty variable counts as unset.
_WITHHELD = {"talent_runner": (AUTH_SECRET,), "gateway": (AUTH_SECRET, SERVICE_TOKEN)}


def mesh_secrets(journal: Path) -> dict[str, str]:
    made = {SERVICE_TOKEN: os.environ.get(SERVICE_TOKEN, "").strip() or _new_secret()}
    if os.environ.get("CORTEX_AUTH") == "dev":
        made[AUTH_SECRET] = os.environ.get(AUTH_SECRET, "").strip() or kept_secret(journal)
    return made


def share_of(service: str, all_secrets: dict[str, str]) -> dict[str, str]:
    """Variables that give a service only the secrets that it uses."""
    return all_secrets | dict.fromkeys((USER_TOKEN, *_WITHHELD.get(service, ())), "")


def kept_secret(journal: Path) -> str:
    """The journal's secret for `dev` tokens. It is kept, so that they outlast a restart."""
    path = journal / SECRET_FILE
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            # The draft has mode 600, and of two that race to link it, both read the winner's.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                draft.write(_new_secret())
                draft.flush()
                os.fsync(draft.fileno())
                with suppress(FileExistsError):
                    os.link(draft.name, path)
        return path.read_text("utf-8", errors="replace").strip()
    except OSError as error:
        raise cannot_write(journal, error) from None


def _new_secret() -> str:
    # Streamed text is held back while it could be the start of a secret, so start with a rare one.
    return f"~{secrets.token_urlsafe(32)}"
