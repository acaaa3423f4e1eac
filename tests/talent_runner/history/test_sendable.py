"""What of a session's events a model is sent."""

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1.request_pb2 import Attachment
from cortex_common.images import ImageLimit
from cortex_runner.history.sendable import Reader, sendable
from cortex_runner.providers.offline import NOTICE
from tests.talent_runner.stand_in import user

SIGNED = {"provider": "p", "model": "m", "blocks_json": '[{"signature":"s"}]'}


def answer(text, **fields):
    return ev.Event(turn=ev.Turn(role="assistant", text=text, **SIGNED | fields))


def calling(result='"found"', **fields):
    call = ev.ToolCall(call_id="c", tool="look", args_json='{"q":"ARGS"}')
    ended = ev.ToolCall(call_id="c", result_json=result, **fields)
    return [answer("", tool_calls=[call]), ev.Event(tool_end=ended)]


def failure(code, error="", **fields):
    return ev.Event(use_id="7", error=ev.Error(code=code, error=error, **fields))


def image(name, size=10):
    return Attachment(name=name, media_type="image/png", data=name.encode().ljust(size))


def sent(*history, images=(8, 1000), **reader):
    return sendable(history, Reader("p", "m", ImageLimit(*images), 64, **reader))


def roles(found):
    return [message.role[0] + "+" * bool(message.answered_calls) for message in found.messages]


def pictures(found):
    return [i.data.strip().decode() for message in found.messages for i in message.images]


@pytest.mark.parametrize(
    "error",
    [
        *map(failure, ("bad_request", "content_filter", "context_overflow", "unsupported")),
        *map(failure, ("silence", "timeout", "runner_lost")),
        failure("overloaded", "HTTP 500: image input is not supported"),
    ],
    ids=lambda event: event.error.code,
)
def test_a_refused_message_is_left_out_and_the_user_is_told(error):
    found = sent(user("Q1"), answer("A1"), user("BAD", attachments=[image("x")]), error, user("Q3"))
    assert (roles(found), pictures(found)) == (["u", "a", "u"], [])
    assert "BAD" not in repr(found.messages)
    assert (found.messages[1].blocks, found.messages[2].text) == ([{"signature": "s"}], "Q3")
    assert ["Run 7 failed" in note for note in found.notes] == [True]


@pytest.mark.parametrize(
    "error",
    [failure("cancelled"), failure("overloaded"), failure("timeout")],
    ids=lambda event: event.error.code,
)
def test_a_message_that_only_went_unanswered_is_joined_to_the_next(error):
    found = sent(user("Q1", context="Noon."), error, user("Q2", context="One."))
    assert [message.full_text for message in found.messages] == ["Noon.\n\nQ1\n\nOne.\n\nQ2"]
    assert found.notes == []


@pytest.mark.parametrize(("partial_text", "is_sent"), [("", False), ("It", True)])
def test_a_short_message_goes_only_once_it_has_stalled_twice(partial_text, is_sent):
    stall = failure("timeout", partial_text=partial_text)
    found = sent(user("SLOW"), stall, user("Again."), stall, user("Q3"))
    assert ("SLOW" in found.messages[0].full_text) == is_sent


def test_a_refused_result_goes_with_its_call_but_the_model_knows_of_the_call():
    found = sent(user("Q1"), *calling('"BAD"'), failure("bad_request"), user("Q2"))
    assert roles(found) == ["u", "a", "u"]
    assert "'look'" in found.messages[1].text
    assert not any(word in repr(found.messages) for word in ("BAD", "ARGS", "signature"))


def test_a_filtered_answer_goes_with_what_led_to_it():
    filtered = answer("HALF", finish_reason="content_filter")
    found = sent(user("BAD"), filtered, failure("content_filter"), user("Q2"))
    assert not any(word in repr(found.messages) for word in ("BAD", "HALF"))


def test_a_summary_outlasts_the_refused_request_that_it_ends_with():
    text = "GIST\n\nThe user's current request, word for word:\n<request>\nBAD\n</request>\n"
    [message] = sent(user(text, purpose="summary"), failure("bad_request"), user("Q2")).messages
    assert ("GIST" in message.full_text, "BAD" in message.full_text) == (True, False)


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ([user("Q"), *calling(), user("More", purpose="steer")], ["u", "a+", "a", "u"]),
        ([user("Q"), calling()[0], failure("cancelled"), user("Q2")], ["u", "a+", "a", "u"]),
        ([user("Q"), answer(" "), user("Q2")], ["u"]),
        ([answer("A"), answer("B"), user("Q")], ["u", "a", "u", "a", "u"]),
        ([user("Q"), answer("A", finish_reason="pause")], ["u", "a"]),
        ([user("Q"), answer("A", finish_reason="pause", model="other")], ["u", "a", "u"]),
    ],
)
def test_the_two_sides_take_turns(history, expected):
    assert roles(sent(*history)) == expected


def test_signatures_from_before_a_new_plan_are_another_models():
    found = sent(user("Q1"), answer("A1"), ev.Event(plan={}), user("Q2"), answer("A2"), user("Q3"))
    assert [bool(message.blocks) for message in found.messages[1::2]] == [False, True]


@pytest.mark.parametrize(
    ("limit", "expected"), [((8, 1000), "abc"), ((2, 1000), "bc"), ((8, 25), "bc"), ((8, 5), "c")]
)
def test_the_oldest_images_go_first_and_the_latest_never(limit, expected):
    chat = [e for name in "abc" for e in (user("See.", attachments=[image(name)]), answer("Seen."))]
    found = sent(*chat, user("And?"), images=limit)
    assert pictures(found) == list(expected)
    assert len(found.notes) == (expected != "abc")
    # Only the answer that was written after the last image left has its prefix still.
    assert [bool(m.blocks) for m in found.messages[1::2]] == [expected == "abc"] * 2 + [True]


def test_a_tools_image_is_given_only_to_a_model_that_can_see():
    history = user("Q"), *calling(images=[image("shot")])
    assert (pictures(sent(*history)), roles(sent(*history))) == (["shot"], ["u", "a+", "a", "u"])
    blind = sent(*history, sees_images=False)
    assert (roles(blind), blind.notes) == (
        ["u", "a+"],
        ["m cannot see images, so they are left out."],
    )


def test_a_model_without_tools_is_told_earlier_calls_in_words():
    found = sent(user("Q"), *calling(), answer("A"), user("Q2"), takes_tools=False)
    assert roles(found) == ["u", "a", "u", "a", "u"]
    assert ("ARGS" in found.messages[1].text, "found" in found.messages[2].text) == (True, True)


def test_images_that_one_model_refused_still_go_to_another_but_words_do_not():
    def after(part, model):
        omission = ev.Event(info={"omission": ev.Omission(part=part, provider="p", model=model)})
        return sent(user("Q1", attachments=[image("x")]), answer("A1"), user("Q2"), omission)

    assert (pictures(after("images", "m")), pictures(after("images", "other"))) == ([], ["x"])
    assert roles(after("all", "other")) == ["u"]


def test_a_model_is_not_sent_the_offline_providers_notice():
    quoted = answer(f"A passage.\n\n{NOTICE}", provider="offline")
    assert sent(user("Q1"), quoted, user("Q2")).messages[1].text == "A passage."


def test_more_events_only_add_to_the_messages():
    history = [
        user("Q1"),
        *calling(),
        answer("A1"),
        user("BAD"),
        failure("bad_request"),
        user("Q2"),
    ]
    before = sent(*history).messages
    assert sent(*history, answer("A2"), user("Q3")).messages[: len(before)] == before
