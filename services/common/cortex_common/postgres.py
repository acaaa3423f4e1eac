"""Versioned PostgreSQL schemas, for the services that use one. Needs the `cluster` extra."""

from collections.abc import Sequence

from .errors import InvalidInput, NotReady, Unavailable

DOWN = "The database (CORTEX_DATABASE_URL) does not answer. Try again in a moment."
# Any number will do, as long as every replica of every service takes the same lock.
_MIGRATION_LOCK = 0xC0_27_E8


def require_drivers() -> None:
    try:
        import psycopg_pool  # noqa: F401
    except ImportError:
        raise InvalidInput(
            "CORTEX_DATABASE_URL needs the cluster's drivers. In Cortex's folder, run: "
            "pip install -e '.[cluster]'"
        ) from None


def migrate(url: str, component: str, steps: Sequence[str]) -> None:
    """Apply the steps that the database has not had, all or none. Replicas may call it at once."""
    import psycopg

    try:
        with psycopg.connect(url, connect_timeout=5) as db:
            if (encoding := db.info.parameter_status("server_encoding")) != "UTF8":
                raise InvalidInput(
                    f"CORTEX_DATABASE_URL names a database in {encoding}, which cannot hold all "
                    "text. Create one with ENCODING 'UTF8'."
                )
            # A replica that is paused here must not keep the others from starting.
            db.execute("SET idle_in_transaction_session_timeout = '30s'")
            db.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATION_LOCK])
            db.execute("CREATE SCHEMA IF NOT EXISTS cortex_meta")
            db.execute(
                "CREATE TABLE IF NOT EXISTS cortex_meta.versions "
                "(component text PRIMARY KEY, version integer NOT NULL)"
            )
            query = "SELECT version FROM cortex_meta.versions WHERE component = %s"
            (version,) = db.execute(query, [component]).fetchone() or (0,)
            if version > len(steps):
                raise NotReady(
                    f"The database has version {version} of the {component} schema, and this "
                    f"release knows up to {len(steps)}. Upgrade Cortex."
                )
            for step in steps[version:]:
                db.execute(step.encode())
            db.execute(
                "INSERT INTO cortex_meta.versions VALUES (%s, %s) "
                "ON CONFLICT (component) DO UPDATE SET version = excluded.version",
                [component, len(steps)],
            )
    except psycopg.OperationalError as error:
        raise Unavailable(f"{DOWN} {error}") from None
    except psycopg.Error as error:
        # An error in parsing the URL quotes it, password and all.
        cause = error.diag.message_primary or "it is not a PostgreSQL connection URL"
        fix = " Install pgvector, and have a superuser run CREATE EXTENSION vector in the database."
        raise InvalidInput(
            f"CORTEX_DATABASE_URL cannot be used: {cause}.{fix * ('extension' in cause)}"
        ) from None
