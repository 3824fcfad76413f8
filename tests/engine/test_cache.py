from houp_engine.base import Cache


def test_a_cache_keeps_to_its_bytes():
    cache = Cache(10, len)
    for key, value in {"a": b"1234", "b": b"1234", "c": b"1234", "d": b"x" * 11}.items():
        cache.put(key, value)
    assert [key for key in "abcd" if cache.get(key)] == ["b", "c"]
    assert (cache.used_bytes, cache.evictions) == (8, 1)
