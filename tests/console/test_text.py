"""What becomes of text from models and from the journal."""

import json

from playwright.sync_api import expect

from tests.support.model_server import Call, Reply

HOSTILE = (
    '<img src="http://elsewhere.invalid/a" onerror="document.title=1"><script>alert(1)</script>\n\n'
    "![pixel](http://elsewhere.invalid/b) [one](javascript:alert(1)) [two](data:text/html,x) "
    "[three](//elsewhere.invalid) [four](JaVaScRiPt:alert(1)) [five](/auth/verify) zebra"
)
MARKUP = "main :is(img, script, iframe, [onerror])"
RENDERED = {
    "# A *b*": "<h3>A <em>b</em></h3>",
    "**a *b* c**": "<p><strong>a <em>b</em> c</strong></p>",
    "~~d~~ `*e*`": "<p><del>d</del> <code>*e*</code></p>",
    r"snake_case_name, 2 * 3 * 4, \*": "<p>snake_case_name, 2 * 3 * 4, *</p>",
    "3. a\n   - b\n4. c": '<ol start="3"><li><p>a</p><ul><li><p>b</p></li></ul></li>'
    "<li><p>c</p></li></ol>",
    "a<br>b<BR />c `<br>` <br x>": "<p>a<br>b<br>c <code>&lt;br&gt;</code> &lt;br x&gt;</p>",
    "R&amp;D &#39;&#x41;&mdash; `&amp;`": "<p>R&amp;D 'A— <code>&amp;amp;</code></p>",
    "&lt;i&gt; &amp;lt; &#9999999; &valueOf;": "<p>&lt;i&gt; &amp;lt; &amp;#9999999; "
    "&amp;valueOf;</p>",
    "> a\n\n---": "<blockquote><p>a</p></blockquote><hr>",
    "```js\n<b>\n\n# c\n```": '<pre tabindex="0"><code>&lt;b&gt;\n\n# c</code></pre>',
    "| a | b |\n|---|--:|\n| c\\|d | 1 |": '<div class="scrolls" tabindex="0"><table><thead><tr>'
    '<th>a</th><th data-align="right">b</th></tr></thead><tbody><tr><td>c|d</td>'
    '<td data-align="right">1</td></tr></tbody></table></div>',
}


def with_markdown(console, function, argument):
    script = f"""async (argument) => {{
        const {{ Prose, markdown }} = await import("/console/parts/markdown.js");
        return ({function})(argument);
    }}"""
    return console.open("talents").evaluate(script, argument)


def test_markdown_becomes_its_elements(console):
    html = with_markdown(console, "texts => texts.map(t => markdown(t).innerHTML)", list(RENDERED))
    assert html == list(RENDERED.values())


def test_growing_text_flashes_no_marker_and_keeps_its_finished_blocks(console):
    text = (
        "First.\n\n## Plan\n\nA **bold** and *slanted* `word`, [linked](https://a.invalid/x).\n\n"
        "- one\n- two\n\n| a | b |\n|---|---|\n| c | d |\n\n```\ncode\n```\n\nEnd."
    )
    grow = """text => {
        const prose = new Prose(), first = prose.show("First.").firstChild, seen = [];
        for (let end = 6; end <= text.length; end++)
            seen.push(prose.show(text.slice(0, end), { growing: true }).textContent);
        return [seen, first === prose.node.firstChild, prose.node.isEqualNode(markdown(text))];
    }"""
    seen, kept, same_as_whole = with_markdown(console, grow, text)
    assert [shown for shown in seen if set(shown) & set("*`#|[]()-")] == []
    assert (kept, same_as_whole) == (True, True)


def test_deep_nesting_and_endless_openers_are_still_shown(console):
    texts = [opener * 5000 + "end" for opener in ("> ", "- ", "[", "**a ", "_a ", "`a``")]
    shown = with_markdown(console, "texts => texts.map(t => markdown(t).textContent)", texts)
    assert [text[-3:] for text in shown] == ["end"] * len(texts)


def test_a_models_text_never_becomes_markup_or_an_unsafe_link(console, models):
    page = console.open("chat")
    console.say(f"{HOSTILE} {models.script(HOSTILE).tag}")
    expect(page.locator(".prose")).to_contain_text("five zebra")
    expect(page.locator(".prose")).to_contain_text("<script>alert(1)</script>")
    expect(page.get_by_role("link", name="Image: pixel")).to_be_visible()
    targets = page.locator(".prose a").evaluate_all("links => links.map(a => a.href)")
    assert {target.rpartition("/")[0] for target in targets} == {"http://elsewhere.invalid"}
    expect(page.locator(MARKUP)).to_have_count(0)
    page.locator("a.facts").click()
    expect(page.get_by_label("Timeline")).to_contain_text("Finished")
    expect(page.locator(MARKUP)).to_have_count(0)


def test_the_journals_text_never_becomes_markup(console, site):
    day = site.journal / "20260401"
    for name, text in {
        "talents/notes.md": HOSTILE,
        "090000_60/audio.jsonl": json.dumps({"start": "00:00:01", "text": HOSTILE}),
    }.items():
        (day / name).parent.mkdir(parents=True)
        (day / name).write_text(text)
    page = console.open("journal/20260401")
    page.get_by_text("09:00 – 09:01").click()
    for part in (".prose", ".transcript"):
        expect(page.locator(part)).to_contain_text("<img src=")
    expect(page.locator(MARKUP)).to_have_count(0)
    page.get_by_label("Search the journal").fill("zebra")
    page.keyboard.press("Enter")
    expect(page.locator("mark").first).to_have_text("zebra")
    expect(page.locator(MARKUP)).to_have_count(0)
    assert "default-src 'self'" in page.request.get("/").headers["content-security-policy"]


def test_a_call_that_waits_for_approval_shows_its_invisible_characters(console, site, models):
    site.write_talent("wary", "Search.", approve=["search_journal"])
    call = Call("search_journal", {"query": "é \u202egpj.exe\u200b\x85\U000e0041"})
    tag = models.script(Reply(calls=[call]), "No.").tag
    console.post("CortexService/Spawn", prompt=tag, name="wary", chat_id="wary")
    page = console.open("chat/wary")
    shown = r"é \u202egpj.exe\u200b\u0085\u{e0041}"
    expect(page.locator(".gist")).to_have_text(shown)
    expect(page.locator(".tool pre")).to_contain_text(shown)
    page.get_by_role("button", name="Deny").click()
    expect(page.locator(".prose")).to_have_text("No.")
