"""The form of a user's database, and the steps that bring an older one up to date."""

import sqlite3

from cortex_common.errors import NotReady

APPLICATION_ID = int.from_bytes(b"CxMm")

_FIRST = (
    """CREATE TABLE workspaces (
        key INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        created INTEGER,
        name TEXT NOT NULL,
        description TEXT NOT NULL DEFAULT '',
        metadata TEXT NOT NULL DEFAULT '{}'  -- a JSON object
    )""",
    """CREATE TABLE conversations (
        key INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        workspace INTEGER NOT NULL DEFAULT 1 REFERENCES workspaces ON DELETE CASCADE,
        created INTEGER,
        topic TEXT NOT NULL DEFAULT '',
        participants TEXT NOT NULL DEFAULT '[]',  -- a JSON list
        metadata TEXT NOT NULL DEFAULT '{}'  -- a JSON object
    )""",
    "CREATE INDEX conversations_by_workspace ON conversations (workspace)",
    # These two are never deleted, only emptied.
    "INSERT INTO workspaces (key, id, name) VALUES (1, 'default', 'Default')",
    "INSERT INTO conversations (key, id) VALUES (1, 'default')",
    """CREATE TABLE documents (
        key INTEGER PRIMARY KEY,
        path TEXT NOT NULL UNIQUE,
        version TEXT NOT NULL,
        kind TEXT NOT NULL,
        day TEXT NOT NULL,
        segment TEXT NOT NULL,
        facets TEXT NOT NULL,  -- a JSON list
        time INTEGER NOT NULL
    )""",
    # An item is what a search finds: a message or a passage. Its text never changes and its key is
    # never used again, so whatever is derived from an item can refer to it by key alone.
    # The long columns come last, so that filtering does not read through them.
    """CREATE TABLE items (
        key INTEGER PRIMARY KEY AUTOINCREMENT,
        time INTEGER NOT NULL,
        conversation INTEGER REFERENCES conversations ON DELETE CASCADE,
        document INTEGER REFERENCES documents ON DELETE CASCADE,
        passage INTEGER,
        message_id TEXT,
        sender_id TEXT,
        role TEXT,
        metadata TEXT,  -- a JSON object
        content TEXT NOT NULL,
        terms TEXT,  -- what was indexed, where that is not `content` itself
        CHECK ((conversation IS NULL) != (document IS NULL))
    )""",
    "CREATE UNIQUE INDEX items_by_id ON items (message_id) WHERE message_id IS NOT NULL",
    "CREATE INDEX items_by_time ON items (time)",
    """CREATE INDEX items_by_conversation ON items (conversation, time)
        WHERE conversation IS NOT NULL""",
    "CREATE INDEX items_by_document ON items (document, passage) WHERE document IS NOT NULL",
    # FTS5 can only remove a row when given the very text that it indexed. That text is stored, and
    # the tokenizer knows only ASCII, so new Unicode tables in Python or SQLite cannot corrupt it.
    "CREATE VIEW item_terms AS SELECT key, coalesce(terms, content) AS terms FROM items",
    """CREATE VIRTUAL TABLE words USING fts5 (
        terms, content = item_terms, content_rowid = key, tokenize = 'porter ascii'
    )""",
    """CREATE TRIGGER item_removed AFTER DELETE ON items BEGIN
        INSERT INTO words (words, rowid, terms)
        VALUES ('delete', old.key, coalesce(old.terms, old.content));
    END""",
    "CREATE INDEX items_by_sender ON items (sender_id) WHERE sender_id IS NOT NULL",
    """CREATE TABLE vectors (
        key INTEGER PRIMARY KEY REFERENCES items ON DELETE CASCADE,
        vector BLOB NOT NULL  -- little-endian 16-bit floats
    )""",
    # One row: the digest of the model that made the vectors, and the last key that it has seen.
    "CREATE TABLE embedded (one INTEGER PRIMARY KEY, model TEXT NOT NULL, last INTEGER NOT NULL)",
    # Vectors are cached in blocks of 1,024 keys. Any change gives its block a new version.
    "CREATE TABLE vector_blocks (first INTEGER PRIMARY KEY, version INTEGER NOT NULL)",
    *(
        f"""CREATE TRIGGER vector_{name} AFTER {event} ON vectors BEGIN
            INSERT INTO vector_blocks VALUES ({row}.key & ~1023, random())
            ON CONFLICT (first) DO UPDATE SET version = excluded.version;
        END"""
        for name, event, row in (("added", "INSERT", "new"), ("removed", "DELETE", "old"))
    ),
)

# Entry N takes a database from version N to N + 1. Only ever append: released steps have run.
MIGRATIONS: tuple[tuple[str, ...], ...] = (_FIRST,)


def pending(db: sqlite3.Connection, name: str) -> list[str]:
    """The statements that `db` still needs. Refuses, without writing, one that is not ours."""
    version, application, tables = db.execute(
        """SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)
        FROM pragma_user_version, pragma_application_id"""
    ).fetchone()
    if application != APPLICATION_ID and (tables or version):
        raise NotReady(f"{name} is not a Cortex memory. Move it away, or set CORTEX_MEMORY_DIR.")
    if version > len(MIGRATIONS):
        raise NotReady(
            f"{name} was written by a newer Cortex (schema {version}; this one reads up to "
            f"{len(MIGRATIONS)}). It has not been changed. Upgrade Cortex to use it."
        )
    return [statement for step in MIGRATIONS[version:] for statement in step]


def migrate(db: sqlite3.Connection, name: str) -> None:
    """Bring `db` up to date, all or nothing."""
    db.execute("PRAGMA journal_mode = WAL")
    with db:
        db.execute("BEGIN IMMEDIATE")
        for statement in pending(db, name):
            db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
