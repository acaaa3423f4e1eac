import grpc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex.v1 import memory_pb2 as pb
from cortex_memory.records.documents import split_passages


def put(memory, *documents):
    request = pb.PutDocumentsRequest(documents=[{"kind": "output"} | each for each in documents])
    return memory.PutDocuments(request).passages


def find(memory, query, **filters):
    return list(memory.Search(pb.SearchRequest(query=query, **filters)).items)


def pages(memory, size=0):
    token = ""
    while True:
        page = memory.ListDocuments(pb.ListDocumentsRequest(page_size=size, page_token=token))
        yield page.documents
        if not (token := page.next_page_token):
            return


def test_a_passage_says_where_it_came_from(memory):
    lines = [f"[09:00:{n:02}] Ada: {'and so on ' * 8}item{n}" for n in range(30)]
    document = {
        "path": "20260304/090000_300/audio.jsonl",
        "version": "v1",
        "kind": "transcript",
        "day": "20260304",
        "segment": "090000_300",
        "facets": ["work", "café"],
        "timestamp": {"seconds": 1_772_614_800},
    }
    assert put(memory, document | {"text": "\n".join(lines)}) == 3
    (item,) = find(memory, "item15", facet="café")
    assert (item.id, item.source) == (document["path"] + "#2", document["path"])
    assert (item.kind, item.day, item.segment) == ("transcript", "20260304", "090000_300")
    assert (item.facets, item.timestamp.seconds) == (["work", "café"], 1_772_614_800)
    assert set(item.content.split("\n")) < set(lines)
    assert find(memory, "item15", facet="caf") == []
    assert pb.Document(**document) in next(pages(memory))


def test_a_replaced_or_deleted_document_is_no_longer_found(memory):
    put(memory, {"path": "note", "text": "walrus 海象"})
    put(memory, {"path": "note", "text": "narwhal"})
    assert find(memory, "walrus 海象") == []
    assert [item.id for item in find(memory, "narwhal")] == ["note#1"]
    assert memory.DeleteDocuments(pb.DeleteDocumentsRequest(paths=["note", "?"])).deleted == 1
    assert find(memory, "narwhal") == []


def test_an_empty_document_is_listed_so_that_it_is_not_sent_again(memory):
    assert put(memory, {"path": "blank", "version": "7", "text": " \n\n"}) == 0
    assert [each.version for each in next(pages(memory)) if each.path == "blank"] == ["7"]


def test_a_document_without_a_time_falls_on_its_day(memory):
    put(memory, {"path": "timeless", "day": "20260304", "text": "sundial"})
    assert find(memory, "sundial")[0].timestamp.ToJsonString() == "2026-03-04T12:00:00Z"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"path": ""}, "documents[1].path is empty"),
        ({"kind": "transcrpt"}, "Did you mean 'transcript'?"),
        ({"day": "20260231"}, "documents[1].day"),
        ({"facets": ["x" * 257]}, "documents[1].facets[0]"),
    ],
)
def test_a_refused_batch_leaves_the_old_text_in_place(memory, fault, message):
    put(memory, {"path": "kept", "text": "original"})
    with pytest.raises(grpc.RpcError) as refusal:
        put(memory, {"path": "kept", "text": "changed"}, {"path": "bad"} | fault)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert message in refusal.value.details()
    assert [item.id for item in find(memory, "original")] == ["kept#1"]


@pytest.mark.parametrize(
    "fault", [{"page_token": "nonsense"}, {"page_token": "é"}, {"page_size": -1}]
)
def test_bad_paging_is_refused(memory, fault):
    with pytest.raises(grpc.RpcError, match=next(iter(fault))) as refusal:
        memory.ListDocuments(pb.ListDocumentsRequest(**fault))
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize("size", [0, 250])
def test_pages_hold_every_document_once_and_fit_a_stock_client(memory, size):
    paths = [f"wide/{n:04000}" for n in range(600)]
    put(memory, *({"path": path, "version": "v" * 4000} for path in reversed(paths)))
    found = list(pages(memory, size))
    assert [each.path for page in found for each in page if each.path[:5] == "wide/"] == paths
    assert len(found) == (3 if size else 2)
    memory.DeleteDocuments(pb.DeleteDocumentsRequest(paths=paths))


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.text("ab .。\n\r語", max_size=6), st.integers(1, 700)), max_size=8))
def test_passages_are_short_and_lose_nothing_but_white_space(runs):
    text = "".join(piece * times for piece, times in runs)
    passages = list(split_passages(text))
    assert all(0 < len(passage) <= 1200 for passage in passages)
    assert "".join("".join(passages).split()) == "".join(text.split())


def test_a_long_line_is_split_between_sentences_or_else_words():
    assert all(each.endswith("here.") for each in split_passages("A sentence ends here. " * 200))
    assert set(" ".join(split_passages("unbroken " * 500)).split()) == {"unbroken"}
