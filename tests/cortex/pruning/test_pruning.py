"""`cortex prune`."""

import json

import pytest

from cortex.v1.cortex_pb2 import ListRunsRequest, RunInfo
from cortex_server.pruning.selection import Selection
from tests.support.events import get_run, refusal
from tests.support.old_runs import DAY, append, old_blob, old_run

PNG = b"\x89PNG\r\n\x1a\n"


def contents(journal):
    folders = ("talents", "blobs", "tokens", DAY, "users")
    paths = [path for folder in folders for path in (journal / folder).rglob("*")]
    return {str(p.relative_to(journal)): p.read_bytes() for p in paths if p.is_file()}


def test_only_what_is_old_finished_ours_and_unneeded_goes(start_mesh, tmp_path):
    journal = tmp_path / "journal"
    lone, shared, nested, wanted = (old_blob(journal, PNG + bytes([n])) for n in range(4))
    spilled = old_blob(journal, json.dumps({"blob": nested}).encode())
    old = old_run(journal, 200, request_id="r", attachments=[{"blob": lone}, {"blob": shared}])
    opener = old_run(journal, 190)
    old_run(journal, 10, session_id=f"s{opener}", attachments=[{"blob": shared}, {"blob": spilled}])
    forked = old_run(journal, 180)
    old_run(journal, 9, fork_from={"use_id": forked, "after_seq": 5})
    others = old_run(journal / "users" / ("a" * 32), 200)
    foreign = b'{"event": "request", "ts": 1}\n{"event": "finish", "ts": 2}\n'
    append(journal / "talents/default/1500000000000.jsonl", foreign)
    append(journal / f"talents/{DAY}.jsonl", b'{"use_id": "1500000000000"}\nnot json\n')
    append(journal / f"blobs/{'f' * 64}", b"Just stored.")
    append(journal / f"{DAY}/talents/flow.md", b"An output.")
    ours = {"usage": {}, "cortex_format": 1}
    append(journal / f"tokens/{DAY}.jsonl", json.dumps(ours).encode() + b'\n{"model": "theirs"}\n')
    mesh = start_mesh({"CORTEX_SCHEDULES": "off"}, journal)
    # An old blob that a request names is spared from then on, even though this one is refused.
    refusal(mesh.run, "Hi", provider="offline", attachments=[{"blob": wanted}, {"data": b"text"}])
    before = contents(journal)

    def prune(*options):
        return json.loads(mesh.cli("prune", "--older-than", "90d", "--json", *options).stdout)

    planned = prune("--dry-run")
    assert contents(journal) == before
    assert prune() == planned
    after, index = contents(journal), f"talents/{DAY}.jsonl"
    gone = {f"talents/default/{old}.jsonl", f"blobs/{lone['sha256']}"}
    assert before.keys() - after.keys() == gone
    assert {name for name in after if after[name] != before[name]} == {index}
    assert after[index] == before[index].split(b"\n", 1)[1]
    freed = sum(map(len, before.values())) - sum(map(len, after.values()))
    assert sum(planned[k]["size_bytes"] for k in ("runs", "blobs", "day_index_lines")) == freed
    assert planned["spared_runs"] == 2
    assert old not in [run.use_id for run in mesh.stub.ListRuns(ListRunsRequest()).runs]
    assert refusal(get_run, mesh, old)[0] == "NOT_FOUND"
    assert mesh.run("Hi", provider="offline", request_id="r")[0].use_id != old

    assert "Removed" in mesh.cli("prune", "--older-than=90d", "--token-logs", "--all-users").stdout
    assert (journal / f"tokens/{DAY}.jsonl").read_bytes() == b'{"model": "theirs"}\n'
    assert not list(journal.glob(f"users/*/talents/*/{others}.jsonl"))
    refused = mesh.cli("prune", "--older-than", "3m")
    assert (refused.returncode, "such as 90d" in refused.stderr) == (2, True)


def run(use_id, last_ts=1, **fields):
    defaults = {"status": "completed", "session_id": f"s{use_id}"}
    return RunInfo(use_id=use_id, last_ts=last_ts, **defaults | fields)


@pytest.mark.parametrize(
    "needed",
    [
        [run("1", status="waiting")],
        [run("1"), run("2", session_id="s1", status="queued")],
        [run("1"), run("2", fork_from={"use_id": "1"}), run("3", 100, session_id="s2")],
        [run("1"), run("2", session_id="s1"), run("3", 100, fork_from={"use_id": "2"})],
        [run("1"), run("2", 100, handoff_from="1")],
        [run("1", handoff_to="2"), run("2"), run("3", 100, session_id="s1")],
        [run("1", request_id="think:a:1"), run("2", 100, request_id="think:a:2")],
        [run("1", request_id="batch:a:1"), run("2", 100, request_id="batch:a:2")],
        [run("1", 50, request_id="think:a:1")],
    ],
)
def test_an_old_run_stays_while_anything_kept_needs_it(needed):
    unneeded = [run("8", request_id="think:b:1"), run("9", 99, fork_from={"use_id": "1"})]
    assert Selection(needed + unneeded, 100, 50).in_order() == ["9", "8"]


def test_a_session_that_is_continued_during_a_pass_is_spared():
    selection = Selection([run("1"), run("2")], 100, 100)
    selection.keep([run("3", 200, session_id="s1")])
    assert (selection.in_order(), selection.spared) == (["2"], 1)
