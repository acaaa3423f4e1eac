"""What a runner does with its runs on SIGTERM."""

import grpc
import pytest

from cortex.v1.runner_pb2 import DescribeRequest
from tests.support.model_server import Call, Fail, Gate, Reply
from tests.support.service import running
from tests.talent_runner.stand_in import StandIn

LOOK = [Call("lookup")]
# Far longer than any test may take, so that a wait for the deadline fails it.
PATIENT = {"CORTEX_DRAIN_SECONDS": 3600}


def test_each_run_finishes_its_step_and_is_handed_back(models):
    with running("cortex_runner", **PATIENT) as runner:
        cortex, gate = StandIn(runner, models), Gate()

        def start(*steps):
            return cortex.start("ollama", models.script(*steps).tag)

        calling, answering = start(Reply("Hm", LOOK, hold=gate)), start(Reply("Tea.", hold=gate))
        in_a_tool, retrying = start(Reply(calls=LOOK)), start(Fail(503, retry_after=300))
        [ask] = in_a_tool.until_asked()
        while not retrying.of("info"):
            retrying.read()
        gate.wait_reached(count=2)

        runner.process.terminate()

        assert retrying.finish().outcome.handed_back
        with pytest.raises(grpc.RpcError):
            cortex.stub.Describe(DescribeRequest(), timeout=30)
        gate.open()
        in_a_tool.reply(ask, '"found"')
        assert answering.finish().result == "Tea."
        assert (calling.finish().outcome.handed_back, calling.kinds) == (True, ["turn"])
        assert (in_a_tool.finish().outcome.handed_back, in_a_tool.asks) == (True, [ask])
        assert in_a_tool.of("tool_end")[0].result_json == '"found"'
        assert runner.process.wait(30) == 0


def test_a_step_that_outlasts_the_deadline_is_given_up(models):
    with running("cortex_runner", CORTEX_DRAIN_SECONDS=0.1) as runner:
        cortex, gate = StandIn(runner, models), Gate()
        writing = cortex.start("ollama", models.script(Reply("Half an answer", hold=gate)).tag)
        in_a_tool = cortex.start("ollama", models.script(Reply(calls=LOOK)).tag)
        assert writing.read().events[0].delta.text
        in_a_tool.until_asked()

        runner.process.terminate()

        assert (writing.finish().outcome.handed_back, writing.kinds) == (True, [])
        assert (writing.of("delta")[-1].replace, writing.of("delta")[-1].text) == (True, "")
        assert (in_a_tool.finish().outcome.handed_back, in_a_tool.of("tool_end")) == (True, [])
        gate.wait_dropped()
        assert runner.process.wait(30) == 0


def test_an_idle_runner_does_not_wait_for_the_deadline(models):
    with running("cortex_runner", **PATIENT) as runner:
        StandIn(runner, models).stub.Describe(DescribeRequest(), timeout=30)
        runner.process.terminate()
        assert runner.process.wait(30) == 0
