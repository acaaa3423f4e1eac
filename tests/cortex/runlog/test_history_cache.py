"""One long session must not cost the others their place in the cache."""

from cortex_server.runlog.history_cache import HistoryCache


def test_a_large_history_is_kept_and_evicts_no_small_one():
    cache = HistoryCache(100)
    cache.put("small", "s", 10)
    cache.put("large", "l", 10_000)
    assert (cache.get("small"), cache.get("large")) == ("s", "l")


def test_both_kinds_are_bounded():
    cache = HistoryCache(100)
    for number in range(20):
        cache.put(("small", number), number, 20)
        cache.put(("large", number), number, 1000)
    kept = [
        [n for n in range(20) if cache.get((kind, n)) is not None] for kind in ("small", "large")
    ]
    assert kept == [[15, 16, 17, 18, 19], [16, 17, 18, 19]]
