"""The `cortex_memory` schema.

A table `all_x` holds every user's rows. The view `x` shows and takes only those of the
transaction's user, so the SQL that is written for one user's SQLite file runs unchanged, and a
query cannot forget whose it is.
"""

_USER = "current_setting('cortex_memory.user_key')"
_OWNED = f'user_key text COLLATE "C" NOT NULL DEFAULT {_USER}'
# Key 1 is each user's default workspace and conversation. A user has one writer at a time, so
# their keys rise in the order of the commits.
_KEYED = f"{_OWNED}, key bigint NOT NULL DEFAULT nextval('keys'), PRIMARY KEY (user_key, key)"
_VIEWS = "".join(
    f"CREATE VIEW {name} AS SELECT * FROM all_{name} WHERE user_key = {_USER};"
    for name in ("workspaces", "conversations", "documents", "items", "vectors", "embedded")
)

# Append only: a database records how many of these it has had.
MIGRATIONS = (
    f"""
    CREATE EXTENSION IF NOT EXISTS vector;
    CREATE SCHEMA cortex_memory;
    SELECT set_config('search_path', 'cortex_memory,' || current_setting('search_path'), true);
    CREATE SEQUENCE keys START 2;
    CREATE TABLE users (user_key text COLLATE "C" PRIMARY KEY);
    CREATE TABLE all_workspaces (
        {_KEYED}, id text COLLATE "C" NOT NULL, created bigint, name text NOT NULL,
        description text NOT NULL DEFAULT '', metadata text NOT NULL DEFAULT '{{}}',
        UNIQUE (user_key, id)
    );
    CREATE TABLE all_conversations (
        {_KEYED}, id text COLLATE "C" NOT NULL, workspace bigint NOT NULL DEFAULT 1,
        created bigint, topic text NOT NULL DEFAULT '', participants text NOT NULL DEFAULT '[]',
        metadata text NOT NULL DEFAULT '{{}}',
        UNIQUE (user_key, id),
        FOREIGN KEY (user_key, workspace) REFERENCES all_workspaces ON DELETE CASCADE
    );
    CREATE INDEX ON all_conversations (user_key, workspace);
    CREATE TABLE all_documents (
        {_KEYED}, path text COLLATE "C" NOT NULL, version text NOT NULL, kind text NOT NULL,
        day text NOT NULL, segment text NOT NULL, facets text NOT NULL, time bigint NOT NULL
    );
    -- A path can be too long for a B-tree.
    CREATE INDEX ON all_documents USING hash (path);
    CREATE TABLE all_items (
        {_KEYED}, time bigint NOT NULL, conversation bigint, document bigint, passage integer,
        length integer NOT NULL, message_id text COLLATE "C", sender_id text COLLATE "C",
        role text, metadata text, content text NOT NULL,
        words bigint[] NOT NULL,  -- a number for each word, and `length` of them
        UNIQUE (user_key, message_id),
        FOREIGN KEY (user_key, conversation) REFERENCES all_conversations ON DELETE CASCADE,
        FOREIGN KEY (user_key, document) REFERENCES all_documents ON DELETE CASCADE,
        CHECK ((conversation IS NULL) != (document IS NULL))
    );
    CREATE INDEX ON all_items (user_key, time, key);
    CREATE INDEX ON all_items (user_key, conversation, time, key) WHERE conversation IS NOT NULL;
    CREATE INDEX ON all_items (user_key, document) WHERE document IS NOT NULL;
    CREATE INDEX ON all_items (user_key, sender_id) WHERE sender_id IS NOT NULL;
    -- Every search reads through the pending list, so it is kept short.
    CREATE INDEX ON all_items USING gin (words) WITH (gin_pending_list_limit = 256);
    CREATE TABLE all_vectors (
        {_OWNED}, key bigint NOT NULL, vector halfvec NOT NULL, PRIMARY KEY (user_key, key),
        FOREIGN KEY (user_key, key) REFERENCES all_items ON DELETE CASCADE
    );
    ALTER TABLE all_vectors ALTER vector SET STORAGE MAIN;
    CREATE TABLE all_embedded ({_OWNED} PRIMARY KEY, model text NOT NULL, last bigint NOT NULL);
    {_VIEWS}
    """,
)
