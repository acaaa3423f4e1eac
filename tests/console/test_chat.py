"""Chatting in the console."""

import json

from playwright.sync_api import expect

from tests.support.model_server import Call, Gate, Reply

SEARCH = Call("search_journal", {"query": "launch date", "day": "20260512"})


def held(gate, first, rest):
    return Reply(first + rest, chunk=len(first), hold=gate)


def test_an_answer_has_folded_thinking_tools_and_sources_that_lead_to_the_journal(console, models):
    script = models.script(
        Reply(thinking="Try a search.", calls=[SEARCH]), "On **2 June**.", "Wen."
    )
    page = console.open("chat")
    console.say(f"When is the launch? {script.tag}")
    expect(page.locator(".prose strong")).to_have_text("2 June")
    expect(page.locator(".tool .badge")).to_have_text("done")
    expect(page.get_by_text("Try a search.")).to_be_hidden()
    page.get_by_text("Thinking").click()
    expect(page.get_by_text("Try a search.")).to_be_visible()
    expect(page.get_by_role("button", name="Send")).to_be_visible()
    console.say("Who tells the clubs?")
    expect(page.locator(".prose").last).to_have_text("Wen.")
    assert ("assistant", "On **2 June**.") in script.requests[-1].messages

    page.get_by_role("link", name="12 May 2026 · 10:00", exact=True).first.click()
    expect(page.locator(".cited")).to_contain_text("The launch is on Tuesday 2 June")
    page.get_by_role("link", name="Chat").click()
    page.get_by_label("Past chats").get_by_text(script.tag).click()
    expect(page.locator(".exchange")).to_have_count(2)


def test_what_was_recalled_is_a_source_too(console, models):
    console.post("ToolService/SearchJournal", query="plant swap")
    page = console.open("chat")
    console.say(f"When is the plant swap? {models.script('On Sunday.').tag}")
    page.get_by_label("Sources").get_by_text("12 May 2026 · summary").click()
    expect(page.locator(".cited")).to_contain_text("Sunday at 11:00")


def test_a_reload_mid_answer_keeps_the_text_the_steering_and_the_draft(console, models):
    gate = Gate()
    script = models.script(held(gate, "It is **nearly", " done**."), "C’est fini.")
    page = console.open("chat")
    console.say(script.tag)
    expect(page.locator(".prose")).to_have_text("It is nearly")
    console.say("In French.")
    page.keyboard.type("A draft")
    page.reload()
    expect(page.locator(".prose")).to_have_text("It is nearly")
    expect(page.locator(".unheard")).to_contain_text("In French.")
    expect(page.get_by_label("Message")).to_have_value("A draft")
    gate.open()
    expect(page.locator(".prose")).to_have_text(["It is nearly done.", "C’est fini."])
    expect(page.locator(".said")).to_have_text([script.tag, "In French."])
    assert script.requests[1].messages[-1] == ("user", "In French.")


def test_a_broken_stream_goes_on_from_its_last_event(console, models):
    events = console.post("CortexService/Run", prompt=models.script("Once.").tag, chat_id="cut")
    start = "".join(f"{json.dumps(event)}\n" for event in events[:2])
    console.page.route("**/Watch", lambda route: route.fulfill(body=start), times=1)
    with console.page.expect_request(lambda r: '"after_seq":2' in (r.post_data or "")):
        page = console.open("chat/cut")
    expect(page.locator(".prose")).to_have_text("Once.")
    expect(page.locator(".said")).to_have_count(1)


def test_escape_stops_a_run_and_gives_back_steering_that_it_never_read(console, models):
    gate = Gate()
    page = console.open("chat")
    console.say(models.script(held(gate, "So far", " only.")).tag)
    expect(page.locator(".prose")).to_have_text("So far")
    expect(page.get_by_role("button", name="Stop")).to_be_visible()
    console.say("Shorter.")
    page.get_by_role("button", name="Steer").click()
    page.keyboard.press("Escape")
    expect(page.get_by_text("Stopped.")).to_be_visible()
    expect(page.locator(".prose")).to_have_text("So far")
    expect(page.get_by_label("Message")).to_have_value("Shorter.")
    gate.wait_dropped()


def test_a_chat_follows_a_handoff_and_calls_are_approved_or_denied(console, site, models):
    calls = [Call("list_facets"), Call("list_facets")]
    child = models.script(Reply(calls=calls), "Checked.")
    site.write_talent("checker", "Check.", approve=["list_*"])
    site.write_talent("drafter", "Draft.", handoff={"name": "checker", "prompt": child.tag})
    page = console.open("chat?talent=drafter")
    expect(page.get_by_label("Talent")).to_have_value("drafter")
    console.say(models.script("A draft.").tag)
    expect(page.get_by_text("Handed off to checker")).to_be_visible()
    expect(page.get_by_role("button", name="Approve")).to_have_count(2)
    page.locator(".tool").first.get_by_role("button", name="Approve").click()
    page.locator(".tool").last.get_by_label("Reason").fill("Once is enough")
    page.locator(".tool").last.get_by_role("button", name="Deny").click()
    expect(page.locator(".prose")).to_have_text(["A draft.", "Checked."])
    expect(page.locator(".tool .badge")).to_have_text(["done", "denied"])
    assert "Once is enough" in str(child.requests[1].results[1])

    page.locator("a.facts").first.click()
    page.get_by_label("Timeline").get_by_role("link", name="checker").click()
    expect(page.locator(".summary")).to_contain_text("Handed off from")


def test_a_tool_shows_as_running_until_it_ends(console, site, models, tmp_path):
    release, file = tmp_path / "release", site.journal / "config" / "journal.json"
    command = ["sh", "-c", f"until [ -e '{release}' ]; do sleep 0.05; done"]
    site.configure(json.loads(file.read_bytes()) | {"commands": {"linger": {"command": command}}})
    site.write_talent("lingerer", "Wait.", tools=["linger"])
    tag = models.script(Reply(calls=[Call("linger")]), "Over.").tag
    console.post("CortexService/Spawn", prompt=tag, name="lingerer", chat_id="slow")
    page = console.open("chat/slow")
    expect(page.locator(".tool .badge")).to_have_text("running")
    release.touch()
    expect(page.locator(".tool .badge")).to_have_text("done")


def test_a_refused_message_stays_in_the_box_with_the_servers_reason(console):
    page = console.open("chat?talent=nobody")
    expect(page.get_by_label("Talent")).to_have_value("nobody")
    page.get_by_label("Message").fill("Hello")
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("alert")).to_contain_text("'nobody'")
    expect(page.get_by_label("Message")).to_have_value("Hello")


def test_a_search_leads_to_a_remembered_conversation_that_is_no_chat(console):
    said = {"conversation_id": "stored", "sender_id": "Ada", "timestamp": "2026-03-04T12:00:00Z"}
    messages = [said | {"content": text} for text in ["A quokka <b>.", *["Later."] * 50]]
    console.post("MemoryService/StoreMessages", messages=messages, wait=True)
    page = console.open("journal?q=quokka")
    hit = page.locator("article", has_text="A quokka")
    expect(hit).to_contain_text("Ada · 4 Mar 2026")
    hit.get_by_role("link", name="Earlier chat").click()
    page.get_by_role("button", name="Show earlier messages").click()
    expect(page.get_by_role("log").locator("article").first).to_contain_text("A quokka <b>.")
    expect(page.get_by_label("Message", exact=True)).to_be_hidden()
    page.goto("/#/chat/unknown")
    expect(page.get_by_text("Nothing to show")).to_be_visible()


def test_each_suggested_question_finds_something_without_a_model(console):
    openers = console.open("chat").locator(".welcome button")
    expect(openers).to_have_count(3)
    for question in openers.all_inner_texts():
        assert "From `202605" in console.run(question, provider="offline")["finish"]["result"]


def test_an_outage_leaves_no_error_behind(console, models):
    gate, page = Gate(), console.page
    tag = models.script(Reply("Back.", hold=gate)).tag
    console.post("CortexService/Spawn", prompt=tag, chat_id="outage")

    def refuse(route):
        # Chromium would log a 503 as an error of the page.
        route.fulfill(status=424, json={"code": "UNAVAILABLE", "detail": "It is down."})

    for method in ("ListRuns", "Watch", "Steer"):
        page.route(f"**/{method}", refuse)
    console.open("chat/outage")
    expect(page.get_by_role("button", name="Try again")).to_be_visible()
    page.unroute("**/ListRuns")
    page.get_by_role("button", name="Try again").click()
    expect(page.get_by_text("Reconnecting…")).to_be_visible()
    page.get_by_label("Message").fill("Hello?")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("It is down.")
    page.unroute("**/Watch")
    gate.open()
    expect(page.locator(".prose")).to_have_text("Back.")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.get_by_label("Message")).to_have_value("Hello?")


def test_a_fork_with_no_new_message_shows_the_question_that_it_answers_again(console, models):
    tag = models.script("One.", "Two.", "Three.").tag
    use_id = console.run(tag)["use_id"]
    for chat_id in ("fork", "fork-of-fork"):
        use_id = console.post("CortexService/Fork", use_id=use_id, chat_id=chat_id)[0]["use_id"]
        page = console.open(f"chat/{chat_id}")
        expect(page.locator("a.facts")).to_be_visible()
        expect(page.locator(".said")).to_have_text(tag)
        expect(page.locator(".chats [aria-current] span")).to_have_text(f"Fork: {tag}")


def test_a_message_queued_behind_an_approval_is_shown_once(console, site, models):
    site.write_talent("asker", "Ask.", approve=["list_*"])
    script = models.script(Reply(calls=[Call("list_facets")]), "One.", Reply("Two", stop="length"))
    console.post("CortexService/Spawn", prompt=script.tag, name="asker", chat_id="behind")
    console.post("CortexService/Spawn", prompt="And?", chat_id="behind", continue_chat=True)
    page = console.open("chat/behind")
    expect(page.locator(".said")).to_have_text([script.tag, "And?"])
    page.get_by_role("button", name="Approve").click()
    expect(page.locator(".prose")).to_have_text(["One.", "Two"])
    expect(page.get_by_text("Cut short")).to_be_visible()
    expect(page.locator(".said")).to_have_text([script.tag, "And?"])


def test_a_run_that_finishes_gives_back_steering_that_it_never_read(console, models):
    events = console.post("CortexService/Run", prompt=models.script("Once.").tag, chat_id="unread")
    page = console.open("runs")
    expect(page.get_by_label("Views")).to_be_visible()
    key = f"cortex.steers.{events[0]['use_id']}"
    page.evaluate("key => sessionStorage.setItem(key, '[\"Shorter.\"]')", key)
    page.goto("/#/chat/unread")
    expect(page.get_by_label("Message", exact=True)).to_have_value("Shorter.")
