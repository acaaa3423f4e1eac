from cortex_runner.wire.messages import AnsweredCall, Message


def test_a_provider_module_may_still_call_a_turns_calls_its_exchanges():
    call = AnsweredCall("a", "list_facets", {}, "[]", False)
    assert Message("assistant", "", answered_calls=[call]).exchanges == [call]
