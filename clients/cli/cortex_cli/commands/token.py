"""`cortex token`."""

import os
from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import UsageError
from cortex_cli.options import Address, Journal, Json, Options, gather


def token(
    context: typer.Context,
    user: Annotated[str, typer.Argument(metavar="USER", help="Any name, or `owner`.")],
    admin: Annotated[bool, typer.Option("--admin", help="Add the scope cortex:admin.")] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Print a token for a mesh with CORTEX_AUTH=dev."""
    options = gather(context, journal, address, as_json)
    signed, expires_at = _obtain(options, user, admin)
    if options.as_json:
        output.print_json({"token": signed, "expires_at": expires_at})
    else:
        output.say(signed)


def _obtain(options: Options, user: str, admin: bool) -> tuple[str, int]:
    from cortex import Client, discovery
    from cortex_common.auth.tokens import sign
    from cortex_common.settings import Settings, read_settings
    from cortex_supervisor.credentials import SECRET_FILE, kept_secret

    settings, journal = read_settings(Settings), discovery.journal_dir(options.journal)
    if settings.auth == "oidc":
        raise UsageError("With CORTEX_AUTH=oidc, tokens come from the issuer.")
    if secret := settings.auth_secret.get_secret_value():
        return sign(settings, secret, user, admin=admin)
    # A mesh knows its own secret, issuer and audience, which this shell may not.
    if not admin and (address := options.target or discovery.find_address(journal)):
        with Client(address) as client:
            answer = client.login(user)
        return answer.token, answer.expires_at
    if options.target:
        raise UsageError("--admin needs the mesh's secret. Set CORTEX_AUTH_SECRET.")
    if settings.auth != "dev" and not os.path.exists(journal / SECRET_FILE):
        raise UsageError(
            "There is no secret to sign with. Set CORTEX_AUTH=dev, and CORTEX_AUTH_SECRET if the "
            "mesh has one of your own."
        )
    return sign(settings, kept_secret(journal), user, admin=admin)
