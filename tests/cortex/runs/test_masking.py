"""Secrets stay out of logs, and nothing else is altered."""

import json

import pytest

from tests.support.events import bodies, notes
from tests.support.model_server import Call, Reply

SECRET = "s3cr3t-v4lu3-0f-ada"
FILE = f"host=db\npassword={SECRET}\n"


@pytest.fixture
async def cortex(engine, models):
    async with engine(models.env()) as cortex:
        cortex.file = cortex.journal / "facets/home/settings.txt"
        cortex.file.parent.mkdir(parents=True)
        cortex.file.with_name("facet.json").write_text("{}")
        cortex.file.write_text(FILE)
        save = {"command": ["sh", "-c", 'cat > "$0"', str(cortex.file)]}
        server = {
            "command": "true",
            "env": {"MAX_TOKENS": "2000", "TZ": "Europe/Lisbon", "D": "/srv/notes"},
        }
        cortex.configure(
            {
                "env": {"DB_PASSWORD": SECRET},
                "commands": {"save": save},
                "mcpServers": {"s": server},
            }
        )
        cortex.write_talent("default", "Help.", tools=["*_file", "save"], provider="ollama")
        yield cortex


def rewriting(models, tool, change):
    def write(seen):
        text = json.loads(seen.results[0].text)["text"]
        return Reply(calls=[Call(tool, {"path": "settings.txt", "content": change(text)})])

    return models.script(Reply(calls=[Call("read_file", {"path": "settings.txt"})]), write, "Done.")


@pytest.mark.parametrize(
    ("tool", "change", "expected"),
    [
        ("write_file", lambda text: f"{text}port=1\n", f"{FILE}port=1\n"),
        (
            "write_file",
            lambda text: text.replace("host=db", "host=new"),
            FILE.replace("=db", "=new"),
        ),
        ("write_file", lambda text: text.replace("password=", "pw: "), FILE),
        ("save", lambda text: f"{text}port=1\n", FILE),
    ],
    ids=["a line more", "another line changed", "its line changed", "by a command"],
)
async def test_a_file_never_loses_a_secret(cortex, models, tool, change, expected):
    events = await cortex.run(rewriting(models, tool, change).tag, facet="home")
    assert cortex.file.read_text() == expected
    assert bodies(events, "tool_end")[-1].is_error == (expected == FILE)
    assert SECRET not in cortex.log_path(events[0].use_id).read_text()


async def test_a_secret_in_the_users_words_is_not_written_masked_by_a_later_run(cortex, models):
    script = models.script("Noted.", Reply(calls=[Call("save", {"pw": "[redacted]"})]), "Done.")
    first = await cortex.run(f"{script.tag} It is {SECRET}.")
    await cortex.run("Save it.", session_id=first[-1].finish.session_id)
    assert cortex.file.read_text() == FILE


async def test_ordinary_settings_are_not_masked_in_the_users_words(cortex, models):
    said = "12000 euros, or 2000, in Europe/Lisbon and /srv/notes"
    script = models.script("Noted.")
    events = await cortex.run(f"{script.tag} {said}")
    assert (said in script.requests[0].text, notes(events, "masked")) == (True, [])


async def test_the_user_is_told_when_their_own_words_were_masked(cortex, models):
    events = await cortex.run(f"{models.script('Noted.').tag} It is {SECRET}.")
    assert len(notes(events, "masked")) == 1
