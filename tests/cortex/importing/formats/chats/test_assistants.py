import json

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing import formats
from tests.support.reading import file_of, read

from .samples import (
    NINE,
    chatgpt,
    claude,
    claude_turn,
    node,
    passed_over,
    read_json,
    session_line,
    texts,
)

RETRIED = {
    "root": {"parent": None, "message": None},
    "q": node("root", "user", "Why so flat?"),
    "old": node("q", "assistant", "Too cold.", at=NINE + 5),
    "new": node("q", "assistant", "Overproofed.", at=NINE + 60),
}


def test_chatgpt_gives_the_branch_that_was_shown():
    reading = read_json([chatgpt(RETRIED, current_node="old")], owner="Ines")
    assert reading.said == [
        ("2025-06-10 09:00:00", "Ines", "Why so flat?"),
        ("2025-06-10 09:00:05", "ChatGPT", "Too cold."),
    ]
    [thread] = reading.threads
    assert (reading.format, thread.kind, thread.title) == ("chatgpt", "chat", "Sourdough")
    assert (thread.id, [entry.id for entry in thread.entries]) == ("chatgpt:c7", ["q", "old"])
    assert thread.revised.timestamp() == NINE + 900


@pytest.mark.parametrize("more", [{}, {"current_node": None}, {"current_node": "gone"}])
def test_without_a_current_node_the_latest_branch_serves(more):
    assert texts(read_json(chatgpt(RETRIED, **more))) == ["Why so flat?", "Overproofed."]


def test_a_cycle_gives_each_message_once():
    mapping = {"a": node("b", "user", "Rye?"), "b": node("a", "assistant", "Yes.")}
    assert texts(read_json(chatgpt(mapping, current_node="b"))) == ["Rye?", "Yes."]


def test_a_missing_node_does_not_lose_what_came_before_it():
    mapping = {"b": node("gone", "user", "And salt?", at=NINE + 9), "a": node(None, "user", "Rye?")}
    assert texts(read_json(chatgpt(mapping, current_node="b"))) == ["Rye?", "And salt?"]


def test_null_and_early_times_follow_the_message_before():
    mapping = {
        "a": node(None, "user", "One", at=None),
        "b": node("a", "user", "Two", at=NINE + 30),
        "c": node("b", "assistant", "Three", at=NINE + 28),
        "d": node("c", "user", "Four", at=0),
    }
    said = read_json(chatgpt(mapping, create_time=NINE)).said
    assert [at[-5:] for at, _, _ in said] == ["00:00", "00:30", "00:30", "00:30"]


def test_a_conversation_with_no_times_says_how_it_was_dated():
    reading = read_json(chatgpt({"a": node(None, "user", "Rye?", at=None)}, update_time=None))
    assert reading.said == [("2026-12-01 12:00:00", "Me", "Rye?")]
    assert "dated by its file" in reading.warnings[0]


def test_only_what_was_said_in_the_chat_is_read():
    spoken = {"content_type": "audio_transcription", "text": "How long to bake?"}
    mapping = {
        "a": node(None, "system", "Be brief"),
        "b": node("a", "user", "About me", metadata={"is_visually_hidden_from_conversation": 1}),
        "c": node("b", "user", {"content_type": "audio_asset_pointer"}, spoken),
        "d": node("c", "assistant", "Bakes bread", recipient="bio"),
        "e": node("d", "tool", "Saved"),
        "f": node("e", "assistant", "Hmm", content_type="thoughts"),
        "g": node("f", "assistant", "Forty minutes.", recipient="all"),
    }
    assert texts(read_json(chatgpt(mapping))) == ["How long to bake?", "Forty minutes."]


def test_citations_go_and_the_names_in_cards_stay():
    answer = (
        'Try \ue200entity\ue202["city","Porto",0]\ue201 in May. \ue200cite\ue202turn0search1\ue201'
        " It is mild【3†source】."
    )
    reading = read_json(chatgpt({"a": node(None, "assistant", answer)}))
    assert texts(reading) == ["Try Porto in May. It is mild."]


def test_a_long_conversation_comes_in_parts_under_one_id():
    mapping = {f"n{n}": node(f"n{n - 1}", "user", f"Loaf {n}") for n in range(4100)}
    threads = read_json(chatgpt(mapping)).threads
    assert [(t.id, len(t.entries)) for t in threads] == [("chatgpt:c7", 4000), ("chatgpt:c7", 100)]


def test_an_export_that_is_cut_short_gives_what_came_before_and_names_the_format():
    file = file_of(json.dumps([chatgpt(RETRIED)] * 2)[:-90])
    threads = iter(formats.recognise(file).read(file))
    assert next(threads).id == "chatgpt:c7"
    with pytest.raises(InvalidInput, match=r"ChatGPT export.*cut short"):
        next(threads)


def test_a_record_that_is_no_conversation_costs_only_itself():
    reading = read_json([chatgpt(RETRIED), 7, chatgpt(RETRIED, id="c8")])
    assert [thread.id for thread in reading.threads] == ["chatgpt:c7", "chatgpt:c8"]
    assert reading.warnings == ["Records that are not chats were left out."]


def test_conversations_inside_an_unknown_wrapper_are_refused():
    with pytest.raises(InvalidInput, match="export from ChatGPT"):
        read_json({"backup": [chatgpt(RETRIED)]})


def test_chatgpts_side_files_leave_a_persons_notes_alone():
    own = ["chat.html", "user.json", "file-8kQ2mPz7LwX4vB9nR3tYcD-plan.pdf"]
    notes = ["file-list.txt", "user-guide/intro.md", "chat.md"]
    assert passed_over(json.dumps(chatgpt(RETRIED)), "conversations-000.json", own + notes) == own


def test_claude_gives_text_blocks_or_else_the_text():
    blocks = [
        {"type": "thinking", "thinking": "Moon"},
        {"type": "text", "text": "Checking."},
        {"type": "tool_use", "input": {"text": "tide table"}},
        {"type": "text", "text": "At noon."},
    ]
    turns = (
        claude_turn("a", "human", "High tide?"),
        claude_turn("b", "assistant", "Moon Checking. At noon.", content=blocks, created_at=None),
        claude_turn("c", "assistant", "Moon", content=blocks[:1]),
    )
    reading = read_json([claude(), claude(*turns)])
    assert reading.said == [
        ("2025-06-10 09:00:00", "Me", "High tide?"),
        ("2025-06-10 09:00:00", "Claude", "Checking.\n\nAt noon."),
    ]
    [thread] = reading.threads
    assert (reading.format, thread.id, thread.title) == ("claude", "claude:k7", "Tides")


def test_claudes_stand_in_for_a_tool_call_is_left_out():
    text = "Looking.\n```\nThis block is not supported on your current device yet.\n```\n\nNoon."
    assert texts(read_json(claude(claude_turn("a", "assistant", text)))) == ["Looking.\nNoon."]


def test_a_question_that_was_edited_in_claude_is_read_as_it_ended():
    turns = (
        claude_turn("a", "human", "Low tide?", parent_message_uuid="0"),
        claude_turn("b", "assistant", "At six.", 1, parent_message_uuid="a"),
        claude_turn("c", "human", "High tide?", 2, parent_message_uuid="0"),
        claude_turn("d", "assistant", "At noon.", 3, parent_message_uuid="c"),
    )
    assert texts(read_json(claude(*turns))) == ["High tide?", "At noon."]


def session(*records):
    return read("\n".join(r if isinstance(r, str) else json.dumps(r) for r in records), "s.jsonl")


def test_a_claude_code_session_gives_prompts_and_replies():
    prompt = "<system-reminder>Todo list</system-reminder>Fix the glaze table"
    command = "<command-name>/review</command-name><command-args>the cones</command-args>"
    reading = session(
        {"type": "summary", "summary": "Glaze table", "leafUuid": "e"},
        {"type": "summary", "summary": "Another session", "leafUuid": "z"},
        session_line("a", "user", prompt),
        session_line("b", "user", "Caveat", isMeta=True),
        session_line("c", "user", [{"type": "tool_result", "content": "12 rows"}]),
        session_line("d", "assistant", "Searching", isSidechain=True),
        session_line("e", "assistant", [{"type": "text", "text": "Fixed."}]),
        session_line("f", "user", "<local-command-stdout>Done</local-command-stdout>"),
        session_line("g", "user", command),
    )
    assert [said[1:] for said in reading.said] == [
        ("Me", "Fix the glaze table"),
        ("Claude", "Fixed."),
        ("Me", "/review the cones"),
    ]
    assert [(t.id, t.title) for t in reading.threads] == [("claude-code:s7", "Glaze table")]


def test_a_resumed_sessions_earlier_turns_keep_their_own_thread():
    reading = session(
        session_line("a", "user", "One"), session_line("b", "user", "Two", sessionId=8)
    )
    assert [(t.id, t.title) for t in reading.threads] == [
        ("claude-code:s7", "kiln"),
        ("claude-code:8", "kiln"),
    ]


def test_a_broken_line_of_a_session_costs_only_itself():
    reading = session(session_line("a", "user", "One"), '{"type', session_line("b", "user", "Two"))
    assert texts(reading) == ["One", "Two"]
    assert reading.warnings == ["line 2: skipped, since it is not a JSON object."]
