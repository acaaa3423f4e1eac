"""A session that outgrows its model's window, through the mesh."""

import re

from tests.support.events import bodies

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(64))


def test_a_long_session_goes_on_over_a_restart_and_its_logs_keep_everything(start_mesh, models):
    def answer(seen):
        facts = " ".join(dict.fromkeys(re.findall(r"fact-\d+", seen.text)))
        return f"{script.tag} {facts}" if "You summarise" in seen.system else f"I know {facts}"

    script = models.script(answer, window=2000)
    mesh = start_mesh(models.env())
    mesh.write_talent("listener", "Listen.", tools=[])
    prompts = [f"{script.tag} fact-{n} {'tea ' * 500}".strip() for n in range(9)]
    runs, session_id = [], ""
    for n, prompt in enumerate(prompts):
        if n == 5:
            assert any(turn.purpose for run in runs for turn in bodies(run, "turn"))
            mesh.start()
        fields = {"name": "listener", "provider": "ollama", "attachments": [{"data": PNG}]}
        runs.append(mesh.run(prompt, session_id=session_id, **fields))
        finish = runs[-1][-1].finish
        assert finish.result.split()[2:] == [f"fact-{k}" for k in range(n + 1)], runs[-1][-1]
        assert len(script.requests[-1].images) == 1 + script.requests[-1].turns
        turns = bodies(runs[-1], "turn")
        assert finish.usage.total_tokens == sum(turn.usage.total_tokens for turn in turns)
        session_id = finish.session_id

    logs = [[line for line in mesh.log(run[0].use_id) if line["event"] == "turn"] for run in runs]
    assert [turns[0]["text"] for turns in logs] == prompts
    summarised = [turns for turns in logs if turns[1].get("purpose") == "summary"]
    assert 2 <= len(summarised) <= 4
    assert all(turns[0]["text"] in turns[1]["text"] for turns in summarised)
    assert not script.rejections
