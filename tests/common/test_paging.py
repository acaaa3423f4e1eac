import pytest

from cortex.v1.cortex_pb2 import ListRunsRequest, ListRunsResponse
from cortex_common import paging
from cortex_common.errors import InvalidInput


@pytest.mark.parametrize(("count", "sizes"), [(0, [0]), (3, [3]), (6, [3, 3]), (7, [3, 3, 1])])
async def test_pages_give_every_item_once_and_no_empty_last_page(count, sizes):
    async def ask(request):
        after = paging.position_in(request.page_token, int)
        left = [n for n in range(count) if after is None or n > after]
        page, token = paging.first_page(left, 3, str)
        return ListRunsResponse(runs=[{"ts": n} for n in page], next_page_token=token)

    pages = [page.runs async for page in paging.all_pages(ask, ListRunsRequest())]
    assert [len(page) for page in pages] == sizes
    assert [run.ts for page in pages for run in page] == list(range(count))


def test_a_size_has_a_default_and_a_ceiling():
    assert [paging.size_of(asked, 50, 1000) for asked in (0, 1, 1001)] == [50, 1, 1000]
    with pytest.raises(InvalidInput, match=r"page_size.*1,000"):
        paging.size_of(-1, 50, 1000)


def test_a_token_of_another_list_is_refused():
    with pytest.raises(InvalidInput, match="page_token"):
        paging.position_in("other", int)
