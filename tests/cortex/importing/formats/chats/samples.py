"""Small exports in each product's shape."""

import json
from fnmatch import fnmatchcase

from cortex_server.importing import formats
from tests.support.reading import file_of, read

# 2025-06-10 09:00:00 in New York.
NINE = 1749560400


def read_json(value, name="export.json", beside=None, **options):
    others = {path: json.dumps(other) for path, other in (beside or {}).items()}
    return read(json.dumps(value), name, others, **options)


def texts(reading):
    return [text for _, _, text in reading.said]


def passed_over(content, name, paths):
    """Those of the paths, from the export's root, that are its side files."""
    globs = formats.recognise(file_of(content, name)).side_files
    return [path for path in paths if any(fnmatchcase(path.lower(), glob) for glob in globs)]


def node(parent, role, *parts, at=NINE, content_type="text", **more):
    content = {"content_type": content_type, "parts": list(parts)}
    message = {"author": {"role": role}, "create_time": at, "content": content, **more}
    return {"parent": parent, "message": message}


def chatgpt(mapping, **more):
    return {"title": "Sourdough", "id": "c7", "update_time": NINE + 900, "mapping": mapping, **more}


def claude_turn(uuid, sender, text, minute=0, **more):
    at = f"2025-06-10T13:{minute:02}:00.000000Z"
    return {"uuid": uuid, "sender": sender, "text": text, "created_at": at, **more}


def claude(*turns):
    about = {"uuid": "k7", "name": "Tides", "updated_at": "2025-06-11T00:00:00Z"}
    return {**about, "chat_messages": list(turns)}


def session_line(uuid, role, content, **more):
    about = {"parentUuid": None, "isSidechain": False, "sessionId": "s7", "cwd": "/src/kiln"}
    message = {"role": role, "content": content}
    at = "2025-06-10T13:00:00.000Z"
    return {**about, "type": role, "uuid": uuid, "timestamp": at, "message": message, **more}


def telegram_message(id, text, **more):
    times = {"date": "2025-06-10T15:00:00", "date_unixtime": str(NINE + id)}
    return {"id": id, "type": "message", **times, "from": "Ines", "text": text, **more}


def telegram(*messages, **more):
    return {"name": "Rowing", "type": "private_group", "id": 77, **more, "messages": list(messages)}


def discord_message(id, content, **more):
    author = {"name": "tomas_k", "nickname": "Tomas"}
    about = {"id": str(id), "type": "Default", "timestamp": "2025-06-10T15:00:00.12+02:00"}
    return {**about, "content": content, "author": author, **more}


def discord(*messages):
    about = {"guild": {"name": "Makers"}, "channel": {"id": "70", "name": "lathe"}}
    return {**about, "exportedAt": "2025-07-01T00:00:00.1234567+00:00", "messages": list(messages)}


def slack_message(second, text, user="U1", **more):
    return {"type": "message", "user": user, "text": text, "ts": f"{NINE + second}.000100", **more}


def messenger_message(second, content, **more):
    at = (NINE + second) * 1000
    return {"sender_name": "Ines", "timestamp_ms": at, "content": content, **more}


def messenger(*messages):
    about = {"title": "Ren\xc3\xa9e", "thread_path": "inbox/renee_707"}
    return {"participants": [{"name": "Ines"}], "messages": list(messages), **about}
