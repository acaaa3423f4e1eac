"""`run` and `watch` as a person sees them."""

import json
import re

from cortex import Client, Event
from cortex_cli.views.terminal import TerminalView
from tests.cli.terminal import Terminal
from tests.support.model_server import Call, Gate, Reply

HOSTILE = "[red]x[/] [/oops] :smile: \x1b]0;title\x07 \x9b2J"
TAMED = r"[red]x[/] [/oops] :smile: \x1b]0;title\x07 \x9b2J"


def test_a_run_streams_with_dim_thinking_tools_and_a_summary(mesh, models):
    gate = Gate()
    usage = {"input_tokens": 1000, "output_tokens": 10}
    calls = [Call("list_facets"), Call("get_facet", {"facet_name": "nowhere"})]
    script = models.script(
        Reply("Looking.", calls, thinking="Let me see.", usage=usage),
        Reply("It begins and it ends.", chunk=9, hold=gate, usage=usage),
    )
    with Terminal(mesh.env, "run", script.tag, "--provider", "anthropic") as terminal:
        terminal.wait_for("It begins")
        assert "it ends" not in terminal.text
        gate.open()
        assert terminal.wait() == 0
    assert re.search(r"\x1b\[2[;m][^\n]*Let me see\.", terminal.raw)
    assert re.search(r"list_facets {} running.*✓ list_facets {} done in", terminal.text, re.DOTALL)
    assert re.search(r"✗ get_facet .* failed: .*nowhere", terminal.text)
    assert terminal.text.count("Looking.") == terminal.text.count("It begins and it ends.") == 1
    assert re.search(r"2,000 tokens in, 20 out · \$0\.\d+ · [\d.]+ m?s\n$", terminal.text)
    assert terminal.raw.rfind("\x1b[?25h") > terminal.raw.rfind("\x1b[?25l"), "cursor left hidden"


def test_a_models_text_is_neither_markup_nor_terminal_control(mesh, models):
    first = Reply(calls=[Call("get_facet", {"facet_name": HOSTILE})], thinking=HOSTILE)
    script = models.script(first, Reply(HOSTILE, chunk=3))
    prompt = f"{HOSTILE} {script.tag}"
    with Terminal(mesh.env, "run", prompt, "--provider", "anthropic") as live:
        assert live.wait() == 0
    use_id = re.search(r"run (\d+)", live.text)[1]
    with (
        Terminal(mesh.env, "watch", use_id) as replay,
        Terminal(mesh.env, "watch", use_id, "--json") as as_json,
        Terminal(mesh.env, "runs", "--limit", "1") as listing,
    ):
        assert replay.wait() == as_json.wait() == listing.wait() == 0
    assert live.text.count(f"{TAMED}\n") == replay.text.count(f"{TAMED}\n") == 2
    assert json.loads(as_json.text.splitlines()[-1])["result"] == HOSTILE
    assert "[red]x[/]" in listing.text
    for terminal in live, replay, as_json, listing:
        assert not re.search("\x1b]|\x07|\x9b", terminal.raw)


def test_ctrl_c_cancels_a_run(mesh, models):
    gate = Gate()
    script = models.script(Reply("So far and no further.", chunk=6, hold=gate))
    with Terminal(mesh.env, "run", script.tag, "--provider", "anthropic") as terminal:
        terminal.wait_for("So far")
        terminal.press_ctrl_c()
        assert terminal.wait() == 130
    assert mesh.log(re.search(r"run (\d+)", terminal.text)[1])[-1]["code"] == "cancelled"
    assert terminal.text.count("So far") == 1
    assert "error (cancelled)" in terminal.text
    assert "Traceback" not in terminal.text


def test_ctrl_c_only_leaves_a_watch(mesh, models):
    gate = Gate()
    script = models.script(Reply("So far and further.", chunk=6, hold=gate))
    with Client(mesh.address) as client:
        use_id = client.spawn(script.tag, provider="anthropic").use_id
        with Terminal(mesh.env, "watch", use_id) as terminal:
            terminal.wait_for("So far")
            terminal.press_ctrl_c()
            assert terminal.wait() == 130
        gate.open()
        assert list(client.watch(use_id))[-1].finish.result == "So far and further."
    assert "Traceback" not in terminal.text


def test_with_no_prompt_it_does_not_wait_for_the_keyboard(mesh):
    with Terminal(mesh.env, "run") as terminal:
        assert terminal.wait() == 2
    assert "prompt" in terminal.text


def shown(capsys, *events):
    view = TerminalView()
    for event in events:
        view.show(Event(**event))
    view.close()
    return capsys.readouterr().out


def test_a_replacement_that_extends_the_text_prints_only_its_tail(capsys):
    events = {"delta": {"text": "One "}}, {"delta": {"text": "One two", "replace": True}}
    assert shown(capsys, *events) == "One two\n"


def test_text_that_is_replaced_is_marked_as_withdrawn(capsys):
    events = {"delta": {"text": "Wrong"}}, {"delta": {"text": "Right", "replace": True}}
    assert shown(capsys, *events) == "Wrong\n(the text above was withdrawn)\nRight\n"


def test_a_result_that_no_turn_carried_is_shown(capsys):
    assert shown(capsys, {"finish": {"result": "From the file."}}).startswith("From the file.\n")
