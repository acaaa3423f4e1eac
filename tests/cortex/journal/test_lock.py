import pytest

from cortex_common.errors import NotReady
from cortex_server.journal import lock
from cortex_server.journal.lock import among_replicas, exclusive
from cortex_server.journal.paths import Journal


@pytest.fixture
def journal(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0.01)
    return Journal(tmp_path)


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (exclusive, among_replicas, "without CORTEX_DATABASE_URL"),
        (among_replicas, exclusive, "A cluster is serving"),
        (exclusive, exclusive, "Another Cortex"),
    ],
)
def test_one_machine_shares_its_journal_with_nobody_until_it_stops(journal, first, second, cause):
    with first(journal), pytest.raises(NotReady, match=cause), second(journal):
        pass
    with second(journal):
        pass


def test_replicas_share_a_journal_and_the_last_one_keeps_it(journal):
    with among_replicas(journal):
        with among_replicas(journal):
            pass
        with pytest.raises(NotReady, match="A cluster is serving"), exclusive(journal):
            pass
