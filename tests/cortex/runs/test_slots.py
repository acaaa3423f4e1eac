import asyncio

import pytest

from cortex_common.errors import OverLimit
from cortex_server.runs.slots import Slots


async def test_waiting_users_take_turns_and_a_cancelled_waiter_costs_no_slot():
    slots, order = Slots(1, 10, 10), []

    async def run(user):
        async with slots.running(user):
            order.append(user)

    async with slots.running("a"):
        tasks = [asyncio.create_task(run(user)) for user in "aaacbb"]
        await asyncio.sleep(0)
        tasks.pop(3).cancel()
    await asyncio.gather(*tasks)
    assert "".join(order) == "ababa"


def test_a_user_who_fills_the_queue_does_not_shut_out_another():
    slots = Slots(1, 3, 10)
    for user in "aaaabb":
        slots.check_room(user)
        slots.admit(user)
    for user in "ab":
        with pytest.raises(OverLimit):
            slots.check_room(user)
