"""Signing in, runs, the journal, talents, usage and settings."""

import json
import re

from playwright.sync_api import expect

from tests.support.model_server import Call, Gate, Reply


def test_one_can_sign_in_chat_and_sign_out_by_keyboard_alone(console, models):
    page = console.page
    page.goto("/")
    expect(page.get_by_label("Name")).to_be_focused()
    page.keyboard.type("guest\n")
    expect(page.get_by_label("Message")).to_be_focused()
    expect(page.get_by_text("Your chats will be listed here.")).to_be_visible()
    page.keyboard.type(f"{models.script('Hello, guest.').tag}\n")
    expect(page.locator(".prose")).to_have_text("Hello, guest.")

    def go_back_to(name):
        for _ in range(30):
            page.keyboard.press("Shift+Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                return page.keyboard.press("Enter")
        raise AssertionError(f"The keyboard does not reach {name}.")

    go_back_to("Journal")
    expect(page.get_by_text("Your journal is empty")).to_be_visible()
    go_back_to("Settings")
    expect(page.get_by_text("Only an admin may do this")).to_be_visible()
    go_back_to("Sign out")
    expect(page.get_by_label("Name")).to_be_visible()
    assert page.evaluate("[localStorage.getItem('cortex.token'), sessionStorage.length]") == [
        None,
        0,
    ]


def test_with_an_identity_provider_a_token_is_pasted(console):
    def as_oidc(route):
        response = route.fetch()
        route.fulfill(response=response, body=response.text().replace('"dev"', '"oidc"'))

    console.page.route("**/auth/verify", as_oidc)
    page = console.open("talents", token="not.a.token")
    expect(page.get_by_role("alert")).to_contain_text("token")
    page.get_by_label("Access token").fill(f"Bearer {console.token} ")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Talents")).to_be_visible()


def test_the_run_list_is_live_and_filtered_and_lets_go_of_its_stream(console, site, models):
    gate = Gate()
    site.write_talent("listed", "Answer.")
    page = console.open("runs?name=listed")
    expect(page.get_by_text("No run matches")).to_be_visible()
    tag = models.script(Reply("Done.", hold=gate)).tag
    console.post("CortexService/Spawn", prompt=tag, name="listed")
    expect(page.locator("tbody .badge")).to_have_text(["running"])
    gate.open()
    expect(page.locator("tbody .badge")).to_have_text(["completed"])
    page.get_by_label("Status").select_option("error")
    expect(page.get_by_text("No run matches")).to_be_visible()
    # A seventh stream to one host would wait for ever.
    for _ in range(7):
        with page.expect_response("**/Subscribe"):
            page.get_by_role("link", name="Runs", exact=True).click()
        page.evaluate("location.hash = '#/nowhere'")
        expect(page.get_by_text("No such page")).to_be_visible()


def test_a_run_has_a_timeline_and_a_log_and_can_be_forked(console, models):
    usage = {"input_tokens": 1000, "output_tokens": 200}
    script = models.script(Reply(calls=[Call("list_facets")], usage=usage), "Three.", "Trois.")
    use_id = console.run(script.tag)["use_id"]
    page = console.open(f"runs/{use_id}")
    steps = page.get_by_label("Timeline").locator("> li")
    facts = re.compile(r"\d m?s · 1,200 tokens · \$0\.\d+")
    expect(steps.filter(has_text="Model turn").first).to_contain_text(facts)
    page.get_by_text("Raw log").click()
    expect(page.locator(".log")).to_contain_text('"finish"')
    steps.filter(has=page.locator(".tool")).get_by_text("Fork from here").click()
    page.get_by_label("New message").fill("In French.")
    page.get_by_role("button", name="Fork", exact=True).click()
    expect(page.get_by_label("Timeline")).to_contain_text("Trois.")
    expect(page.locator(".summary").get_by_role("link", name=use_id)).to_be_visible()
    assert ("assistant", "Three.") not in script.requests[-1].messages


def test_days_show_their_outputs_and_a_search_leads_to_its_segment(console):
    page = console.open("journal")
    page.get_by_label("Days").get_by_text("12 May 2026").click()
    expect(page.locator(".prose li").first).to_contain_text("The Tidepool launch moved")
    page.get_by_label("Search the journal").fill("Lisbon")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="12 May 2026 · 14:30").click()
    expect(page.locator(".cited")).to_contain_text("book your week in Lisbon")


def test_talents_show_their_problems_and_next_firing(console, site):
    site.write_talent("astray", "Answer.", provider="opnai")
    site.write_talent("yearly", "Look back.", schedule="30 7 1 1 *", priority=50)
    page = console.open("talents")
    expect(page.get_by_label("astray")).to_contain_text("Did you mean 'openai'?")
    expect(page.get_by_label("yearly")).to_contain_text(
        re.compile(r"1 Jan, 0?7:30 \(Europe/London")
    )
    expect(page.get_by_label("astray").get_by_role("link")).to_have_text(["Runs"])
    page.get_by_label("default", exact=True).get_by_role("link", name="Chat").click()
    expect(page.get_by_label("Talent")).to_have_value("default")
    expect(page.locator("option[value=astray]")).to_have_count(0)


def test_usage_is_charted_and_an_unknown_cost_is_not_zero(console, models):
    reply = Reply("Hi.", usage={"input_tokens": 4000, "output_tokens": 321})
    console.token = console.token_of("spender")
    console.run(
        models.script(reply).tag,
        provider="local",
        model="home-made",
        env={"LOCAL_API_KEY": "dummy"},
    )
    page = console.open("usage")
    expect(page.locator(".totals dd")).to_have_text(["1", "4,321", "unknown"])
    column = page.get_by_role("img", name="4,321 tokens, cost unknown")
    assert column.locator("div").bounding_box()["height"] == column.bounding_box()["height"]
    page.get_by_role("link", name="Runs").click()
    expect(page.locator("tbody td").last).to_have_text("unknown")


def test_keys_tiers_and_backups_are_saved_and_a_key_never_comes_back(console, site):
    def saved():
        return json.loads((site.journal / "config" / "journal.json").read_bytes())

    page = console.open("settings")
    local, routing = page.get_by_role("region", name="local"), page.get_by_label("Routing")
    local.get_by_role("button", name="Check").click()
    expect(local.get_by_role("alert")).to_contain_text("LOCAL_API_KEY is not set")
    local.get_by_label("Key for local").fill("dummy-local-key")
    page.keyboard.press("Enter")
    expect(local.get_by_role("status")).to_have_text("It answers.")
    local.get_by_text("Models by tier").click()
    local.get_by_label("Lite").fill("tiny")
    page.keyboard.press("Enter")
    expect(local.get_by_role("status")).to_have_text("Saved.")
    routing.get_by_role("group", name="Generate").get_by_label("Backup").select_option("local")
    routing.get_by_role("button").click()
    expect(routing.get_by_role("status")).to_have_text("Saved.")
    expect(routing.get_by_role("alert")).to_have_count(0)
    routing.get_by_label("Model").first.fill("unsaved")
    local.get_by_label("Lite").fill("unsaved")
    expect(page.get_by_text("Saved.", exact=True)).to_have_count(0)
    assert saved()["env"] == {"LOCAL_API_KEY": "dummy-local-key"}
    assert saved()["providers"]["models"]["local"] == {"3": "tiny"}
    assert saved()["providers"]["generate"] == {"backup": "local"}

    with page.expect_response("**/GetSettings") as answer:
        page.reload()
    expect(local.get_by_text("key saved")).to_be_visible()
    assert "dummy-local-key" not in answer.value.text()
    page.once("dialog", lambda dialog: dialog.accept())
    local.get_by_role("button", name="Remove key").click()
    expect(local.get_by_text("no key")).to_be_visible()
    expect(routing.get_by_role("alert")).to_have_text("local still needs a key.")
    assert saved()["env"] == {}


def test_no_view_scrolls_sideways_on_a_phone_and_the_theme_follows_the_device(console, models):
    wide = f"{'w' * 200}\n\n```\n{'x' * 200}\n```\n\n|{'head|' * 20}\n|{'-|' * 20}"
    use_id = console.run(f"{'y' * 200} {models.script(wide).tag}", chat_id="wide")["use_id"]
    console.page.set_viewport_size({"width": 360, "height": 740})
    page = console.open("chat")
    overflowing = (
        """nodes => nodes.filter(n => n.scrollWidth > n.clientWidth).map(n => n.className)"""
    )
    for place, landmark in {
        "chat/wide": "a.facts",
        "runs": "tbody",
        f"runs/{use_id}": ".timeline table",
        "journal/20260512": ".reading .prose",
        "talents": ".talent",
        "usage": ".chart",
        "settings": ".choice",
    }.items():
        page.goto(f"/#/{place}")
        expect(page.locator(landmark).first).to_be_visible()
        assert page.locator("html, .bar nav, .view, .scroller").evaluate_all(overflowing) == [], (
            place
        )

    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).not_to_have_css("background-color", light)
    page.get_by_label("Theme").select_option("light")
    expect(page.locator("body")).to_have_css("background-color", light)


def test_without_sign_in_the_console_opens_at_once(browser, mesh):
    with browser.new_page() as page:
        page.goto(f"http://{mesh.address_of('gateway')}/#/settings")
        expect(page.get_by_role("region", name="compat")).to_contain_text("key from environment")
        expect(page.get_by_role("button", name="Sign out")).to_have_count(0)


def test_saving_a_hosted_key_says_where_new_chats_will_go(console, site):
    before = json.loads((site.journal / "config" / "journal.json").read_bytes())
    site.configure({"providers": {"endpoints": before["providers"]["endpoints"]}})
    try:
        page = console.open("settings")
        card = page.get_by_role("region", name="openai")
        card.get_by_label("Key for openai").fill("dummy-hosted-key")
        page.keyboard.press("Enter")
        expect(card.get_by_role("alert")).to_contain_text("will go to the hosted provider openai")
    finally:
        site.configure(before)
