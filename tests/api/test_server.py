from datetime import UTC, datetime, timedelta

from prometheus_client.parser import text_string_to_metric_families

from tests.remote import Remote, ok
from tests.servers import Server, houp


def test_metrics_give_the_age_of_the_latest_observation(portfolio):
    stamp = datetime.now(UTC) - timedelta(hours=5)
    ok(portfolio.post(date=stamp.isoformat(), relatives=[1, 1]), 201)
    families = text_string_to_metric_families(portfolio.server.api.get("/metrics").text)
    samples = {(sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples}
    assert 5 <= samples["houp_observation_age_seconds", portfolio.name] / 3600 < 5.1
    assert samples["houp_request_seconds_count", "POST", "/v1/portfolios/{name}/observations", "201"] >= 1
    assert samples["houp_database_up",] == 1


def test_head_is_answered_like_get_without_a_body(portfolio):
    head = portfolio.request("HEAD", "/weights")
    assert (head.status_code, head.content, head.headers["etag"]) == (200, b"", portfolio.get().headers["etag"])


def test_a_clean_stop_leaves_all_in_one_file_and_the_demo_is_added_once(tmp_path):
    with Server(tmp_path / "houp.db", "--demo") as server:
        demo = Remote(server, "simulated-demo")
        first = ok(demo.get())
        assert server.stop() == 0
        (tmp_path / "houp.db-wal").unlink(missing_ok=True)
        server.start()
        assert "write" not in server.log
        assert first["step"] > 1000
        assert ok(demo.get()) == first


def test_a_port_in_use_is_reported(sqlite_server, tmp_path):
    result = houp("serve", "--port", sqlite_server.port, cwd=tmp_path)
    assert (result.returncode, "--port" in result.stderr, "Traceback" in result.stderr) == (1, True, False)


def test_a_cache_can_be_sized_and_shows_when_it_is_too_small(tmp_path):
    with Server(tmp_path / "houp.db", "--engines-cache", "1", env={"HOUP_POINTS_CACHE": "700"}) as server:
        for name in "abc":
            ok(Remote(server, name).create(max_order=10, strategy={"samples": 8192}).post(relatives=[1, 1]), 201)
        metrics = server.api.get("/metrics").text
    assert 'houp_cache_evictions_total{cache="engines"} 2.0' in metrics
    assert 'houp_cache_max_bytes{cache="points"} 7.340032e+08' in metrics
    assert "from 320 up" in houp("serve", "--points-cache", "100", cwd=tmp_path).stderr
