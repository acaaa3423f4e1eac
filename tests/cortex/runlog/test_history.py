"""A session's history is read back from its logs, and never copied into them."""


async def test_a_long_chat_stores_each_turn_once(engine, models):
    script = models.script(lambda seen: f"Answer {seen.turns:03}")
    async with engine(models.env()) as cortex:
        # Not the default talent, whose logs vary in size with what it recalls.
        cortex.write_talent("chatter", "Answer.", type="cogitate", provider="ollama")
        fields = {"name": "chatter", "chat_id": script.tag, "continue_chat": True}
        ids = [await cortex.spawn(f"{script.tag} {n:03}", **fields) for n in range(100)]
        assert (await cortex.ending(ids[-1])).finish.result == "Answer 099"
    sizes = [cortex.log_path(use_id).stat().st_size for use_id in ids]
    assert max(sizes[1:]) < sizes[1] * 1.1
