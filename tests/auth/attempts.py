"""One user's belongings, and how another user would ask each RPC for them."""

import base64
import json
from dataclasses import dataclass

from tests.support.waiting import wait_until

# It is in everything that the first user has, and in no request of the second.
MARK = "zanzibar"
DAY = "20260511"
PNG = base64.b64encode(b"\x89PNG\r\n\x1a\n" + MARK.encode()).decode()
TEXT = f"The lighthouse key is in {MARK}."
OFFLINE = {"provider": "offline"}
QUERY = {"query": "lighthouse key"}


@dataclass
class Belongings:
    use_id: str
    session_id: str
    sha256: str
    document: str


def furnish(cortex, token):
    def ask(name, /, **fields):
        return cortex.ask(name, fields, token)

    ask("JournalService/PutFacet", name="harbour", description=TEXT)
    data = base64.b64encode(TEXT.encode()).decode()
    ask("JournalService/Import", name="a.txt", data=data, day=DAY, time="09:00", facet="harbour")
    ask("JournalService/Import", name=f"{MARK}.txt", data="QWhveS4=", day=DAY, source=MARK)
    ask("ToolService/CallTool", **_tool("write_file", path="a.md", content=TEXT))
    ask("MemoryService/CreateWorkspace", workspace={"id": "w", "name": MARK})
    talk = {"id": "c", "workspace_id": "w", "topic": MARK}
    ask("MemoryService/CreateConversation", conversation=talk)
    ask("MemoryService/StoreMessages", messages=[_message("m", "c", TEXT)], wait=True)
    request = {"prompt": TEXT, "request_id": "r", "chat_id": "chat", "attachments": [{"data": PNG}]}
    events = cortex.call("CortexService/Run", request | OFFLINE, token).messages
    assert MARK in str(ask("ToolService/SearchJournal", **QUERY))
    chat = ("MemoryService/GetHistory", {"conversation_id": "chat"}, token)
    wait_until(lambda: cortex.ask(*chat).get("messages"))
    return Belongings(
        events[0]["use_id"],
        events[-1]["finish"]["session_id"],
        events[0]["request"]["attachments"][0]["blob"]["sha256"],
        ask("MemoryService/ListDocuments")["documents"][0]["path"],
    )


def attempts(theirs):
    """For each RPC: requests, and the status that each must get. None may show or harm anything."""
    run = {"use_id": theirs.use_id}
    hello = {"prompt": "Where is the lighthouse key?"} | OFFLINE
    starts = [
        (hello | {"session_id": theirs.session_id}, "NOT_FOUND"),
        (hello | {"handoff_from": theirs.use_id}, "NOT_FOUND"),
        (hello | {"attachments": [{"blob": {"sha256": theirs.sha256}}]}, "NOT_FOUND"),
        (hello | {"request_id": "r"}, "OK"),
        (hello | {"chat_id": "chat", "continue_chat": True}, "OK"),
    ]
    chats = [{"message": fields} for fields, _ in starts] + [{"cancel": run}, {"approve": run}]
    everywhere = [(QUERY, "OK"), (QUERY | {"conversation_id": "c"}, "OK|NOT_FOUND")]
    plain, refused = [({}, "OK")], [({}, "PERMISSION_DENIED")]
    record = {"message": _message("m", "mine", "Another text.")}
    return {
        "AuthService/Login": [({"user": "anyone"}, "UNIMPLEMENTED")],
        "AuthService/WhoAmI": plain,
        "CortexService/Spawn": starts,
        "CortexService/Run": starts,
        # A chat's refusals are events.
        "CortexService/Chat": [(fields, "OK") for fields in chats],
        "CortexService/Watch": [(run, "NOT_FOUND")],
        "CortexService/Subscribe": [({"since_ts": 0}, "OK")],
        "CortexService/Steer": [(run | {"text": "Stop."}, "NOT_FOUND")],
        "CortexService/Approve": [(run | {"allow": True}, "NOT_FOUND")],
        "CortexService/Fork": [(run, "NOT_FOUND")],
        "CortexService/Cancel": [(run, "NOT_FOUND")],
        "CortexService/GetBlob": [(run | {"sha256": theirs.sha256}, "NOT_FOUND")],
        "CortexService/GetRun": [(run, "NOT_FOUND"), ({"use_id": "1"}, "NOT_FOUND")],
        "CortexService/ListRuns": [*plain, ({"session_id": theirs.session_id}, "OK")],
        "JournalService/Import": [({"name": "a.txt", "data": "SGku", "day": "20260101"}, "OK")],
        "JournalService/ImportFiles": [({"parts": [_part("a.txt", "The key is lost.")]}, "OK")],
        "JournalService/AddNote": [({"text": "Hi", "request_id": "r"}, "OK")],
        "JournalService/ListSources": plain,
        "JournalService/WatchFolder": [({"path": "/nowhere"}, "PERMISSION_DENIED")],
        "JournalService/ListFacets": plain,
        "JournalService/PutFacet": [({"name": "harbour", "must_exist": True}, "NOT_FOUND")],
        "JournalService/ListDays": plain,
        "JournalService/GetDay": [({"day": DAY}, "NOT_FOUND")],
        "RetentionService/Prune": [
            ({"older_than_seconds": 1}, "OK"),
            ({"older_than_seconds": 1, "all_users": True}, "PERMISSION_DENIED"),
        ],
        "ScheduleService/Think": [({"day": DAY} | OFFLINE, "OK")],
        "ScheduleService/ListSchedules": plain,
        "SettingsService/Diagnose": refused,
        "SettingsService/GetSettings": refused,
        "SettingsService/UpdateSettings": refused,
        "SettingsService/CheckProvider": refused,
        "TalentService/ListTalents": plain,
        "TalentService/CheckTalents": plain,
        "TalentService/CreateTalent": [({"name": "mine"}, "PERMISSION_DENIED")],
        "ToolService/ListTools": plain,
        "ToolService/CallTool": [
            (_tool("read_file", path="a.md"), "NOT_FOUND"),
            (_tool("write_file", path="a.md", content="Gone."), "NOT_FOUND"),
            (_tool("read_transcript", "", day=DAY), "OK|NOT_FOUND"),
            (_tool("get_history", "", conversation_id="c"), "NOT_FOUND"),
            (_tool("search_journal", "", **QUERY), "OK"),
            (_tool("get_context", "", **QUERY), "OK"),
        ],
        "ToolService/SearchJournal": [(QUERY, "OK")],
        "UsageService/GetUsage": plain,
        "CognitionService/GetContext": everywhere,
        "MemoryService/StoreMessages": [({"messages": [record["message"]]}, "OK")],
        "MemoryService/GetHistory": [({"conversation_id": "c"}, "NOT_FOUND")],
        "MemoryService/DeleteMessages": [({"ids": ["m"]}, "OK|NOT_FOUND")],
        "MemoryService/CreateWorkspace": [({"workspace": {"name": "Mine"}}, "OK")],
        "MemoryService/GetWorkspace": [({"id": "w"}, "NOT_FOUND")],
        "MemoryService/ListWorkspaces": plain,
        "MemoryService/DeleteWorkspace": [({"id": "w"}, "NOT_FOUND")],
        "MemoryService/CreateConversation": [
            ({"conversation": {"workspace_id": "w", "topic": "Mine"}}, "NOT_FOUND")
        ],
        "MemoryService/GetConversation": [({"id": "c"}, "NOT_FOUND")],
        "MemoryService/ListConversations": [*plain, ({"workspace_id": "w"}, "NOT_FOUND")],
        "MemoryService/DeleteConversation": [({"id": "c"}, "NOT_FOUND")],
        "MemoryService/Forget": [
            ({"workspace_id": "w"}, "NOT_FOUND"),
            ({"conversation_id": "c"}, "NOT_FOUND"),
            ({"everything": True}, "OK"),
            ({"message_ids": ["m"]}, "NOT_FOUND"),
        ],
        "MemoryService/ExportMemory": plain,
        "MemoryService/ImportMemory": [({"records": [record]}, "OK")],
        "MemoryService/Search": everywhere,
        "MemoryService/Gather": [({"search": QUERY}, "OK")],
        # Cortex's port refuses these two to everyone.
        "MemoryService/PutDocuments": [({}, "OK|PERMISSION_DENIED")],
        "MemoryService/DeleteDocuments": [({"paths": [theirs.document]}, "OK|PERMISSION_DENIED")],
        "MemoryService/ListDocuments": plain,
        "MemoryService/GetMemoryStatus": plain,
        "TalentRunnerService/Execute": [({}, "UNAUTHENTICATED")],
        "TalentRunnerService/Describe": [({}, "UNAUTHENTICATED")],
        "TalentRunnerService/Check": [({}, "UNAUTHENTICATED")],
        "TalentRunnerService/Transcribe": [({}, "UNAUTHENTICATED")],
    }


def _part(name, text):
    return {"path": name, "source": name, "data": base64.b64encode(text.encode()).decode()}


def leaks(answer, request, theirs, journal):
    """Whether an answer holds their text, a server path, or an id that the request did not."""
    ids = [] if theirs.use_id in str(request) else [theirs.use_id]
    return any(hidden in answer for hidden in [MARK, str(journal), *ids])


def inventory(cortex, token):
    """What a user has, as far as another's calls could change it."""
    reads = {
        "MemoryService/ExportMemory": {},
        "MemoryService/GetHistory": {"conversation_id": "c"},
        "MemoryService/Search": QUERY | {"facet": "harbour"},
        "CortexService/ListRuns": {},
        "JournalService/ListDays": {},
        "JournalService/ListSources": {},
        "JournalService/ListFacets": {},
        "ToolService/CallTool": _tool("read_file", path="a.md"),
        "UsageService/GetUsage": {},
    }
    found = {name: cortex.ask(name, fields, token) for name, fields in reads.items()}
    found["MemoryService/Search"] = [item["id"] for item in found["MemoryService/Search"]["items"]]
    return found


def _tool(name, facet="harbour", **arguments):
    return {"tool": name, "facet": facet, "args_json": json.dumps(arguments)}


def _message(id, conversation, text):
    return {"id": id, "conversation_id": conversation, "role": "user", "content": text}
