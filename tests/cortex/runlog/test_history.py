"""A session's history is read back from its logs, and never copied into them."""

from cortex.v1.cognition_pb2 import ContextItem
from cortex.v1.event_pb2 import Event
from cortex_server.memory.recalled import new_to_the_model
from cortex_server.runlog.history import History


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


def test_what_a_summary_replaced_no_longer_counts_towards_a_historys_size():
    long = History().then([Event(turn={"role": "user", "text": "tea " * 100_000})])
    summary = Event(turn={"role": "user", "text": "Tea.", "purpose": "summary"})
    assert long.then([summary]).size < long.size / 100


def test_what_was_recalled_for_a_failed_run_may_be_recalled_again():
    item = ContextItem(id="note", content="Ada keeps bees.")
    turn = Event(use_id="1", turn={"role": "user", "text": "Bees?", "context": '"Ada keeps bees."'})
    answered = History().then([turn])
    failed = answered.then([Event(use_id="1", error={"code": "bad_request"})])
    fresh = [
        new_to_the_model([item], h.steps, h.surely_sent(), "Well?") for h in (answered, failed)
    ]
    assert fresh == [[], [item]]
