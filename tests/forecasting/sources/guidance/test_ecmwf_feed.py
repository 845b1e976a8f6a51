import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from forecasting.errors import FeedError, SwellcastError
from forecasting.sources.guidance.ecmwf_feed import EcmwfFeed
from forecasting.sources.guidance.ecmwf_schedule import run_times, step_path
from tests.support.grib_files import message
from tests.support.running import eventually

RUN = pd.Timestamp("2026-06-01T00:00Z")
POINTS = {"a": (39, -125), "b": (38.5, -124)}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.awake.wait()
        body, headers = self.server.files.get(self.path, self.server.otherwise), {}
        status = 200
        if isinstance(body, int):
            status, body = body, b""
        elif "Range" in self.headers:
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            status, headers, body = 206, {"Content-Range": f"bytes {first}-{last}/{len(body)}"}, body[first : last + 1]
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror():
    servers = []

    def start(steps=(), otherwise=404, run=RUN):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
        server.files, server.asked, server.otherwise, server.awake = {}, [], otherwise, threading.Event()
        server.root, server.handle_error = f"http://127.0.0.1:{server.server_port}", lambda *_: None
        server.awake.set()
        for step in steps:
            publish(server, step, run)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.awake.set()
        server.shutdown()
        server.server_close()


def publish(server, step, run=RUN, **replaced):
    values = {"mp2": 6, "swh": 1 + step / 3, "mwp": 9}
    fields = {name: message(value, name, run=f"{run:%Y%m%d%H}", step=step) for name, value in values.items()}
    content, index = b"", ""
    for name, field in (fields | replaced).items():
        if field:
            index += json.dumps({"param": name, "_offset": len(content), "_length": len(field)}) + "\n"
            content += field
    server.files |= {f"/{step_path(run, step)}.index": index.encode(), f"/{step_path(run, step)}.grib2": content}


def feed(*mirrors, **options):
    return EcmwfFeed([mirror.root for mirror in mirrors], **{"retries": 0, **options})


@pytest.mark.parametrize(
    ("run", "path"),
    [
        ("2026-05-12T06:00Z", "20260512/06z/ifs/0p25/wave/20260512060000-24h-wave-fc"),
        ("2026-05-11T18:00Z", "20260511/18z/ifs/0p25/scwv/20260511180000-24h-scwv-fc"),
        ("2024-02-29T14:00+02:00", "20240229/12z/ifs/0p25/wave/20240229120000-24h-wave-fc"),
        ("2023-06-01T00:00Z", "20230601/00z/0p4-beta/wave/20230601000000-24h-wave-fc"),
    ],
)
def test_paths_follow_the_layout_of_their_day(run, path):
    assert step_path(pd.Timestamp(run), 24) == path


def test_run_times_are_the_four_of_a_day():
    assert [run.hour for run in run_times(RUN + pd.Timedelta("1min"), RUN + pd.Timedelta("24h"))] == [6, 12, 18, 0]
    assert run_times(RUN - pd.Timedelta("9000D"), RUN - pd.Timedelta("8000D")) == []
    with pytest.raises(SwellcastError, match="no open run"):
        step_path(RUN + pd.Timedelta("3h"), 0)


def test_a_whole_run_costs_two_ranges_a_step_for_all_sites(mirror):
    first, second = mirror(range(0, 145, 3)), mirror()
    run = feed(first, second).fetch_run(RUN, {**POINTS, "far": (0, 0)})
    assert (run.complete, run.missing_steps, list(run.skipped_sites)) == (True, (), ["far"])
    assert run.frame["hs"].tolist() == list(range(1, 50)) * 2
    assert set(run.frame["te"]) == {9}
    assert (sum(path.endswith("grib2") for path in first.asked), second.asked) == (98, [])


def test_an_unpublished_run_costs_two_requests_a_mirror(mirror):
    mirrors = mirror(), mirror()
    run = feed(*mirrors).fetch_run(RUN, POINTS)
    assert (run.complete, len(run.missing_steps), len(run.frame)) == (False, 49, 0)
    assert [len(each.asked) for each in mirrors] == [2, 2]


def test_the_rest_of_a_half_uploaded_run_comes_later(mirror):
    server = mirror([0, 6])
    early = feed(server).fetch_run(RUN, POINTS, [0, 3, 6, 9])
    assert early.missing_steps == (3, 9)
    publish(server, 9)
    late = feed(server).fetch_run(RUN, POINTS, early.missing_steps)
    assert (late.missing_steps, late.frame["hs"].tolist()) == ((3,), [4, 4])


def test_an_old_short_run_comes_from_the_archive_and_is_complete(mirror):
    old = pd.Timestamp("2024-03-01T06:00Z")
    run = feed(mirror(), mirror(range(0, 91, 3), run=old)).fetch_run(old, POINTS)
    assert (run.complete, run.frame["valid_time"].max()) == (True, old + pd.Timedelta("90h"))


@pytest.mark.parametrize("fault", [503, b"<html>Maintenance</html>", b"", "hangs"])
def test_a_dead_mirror_is_not_asked_for_every_step_or_run(mirror, fault):
    steps = range(0, 61, 3)
    dead, good = mirror(otherwise=fault), mirror(steps)
    if fault == "hangs":
        dead.awake.clear()
    client = feed(dead, good, timeout_s=2 if fault == "hangs" else 30)
    assert client.fetch_run(RUN, POINTS, steps).complete
    assert client.fetch_run(RUN, POINTS, steps).complete
    assert len(dead.asked) <= 2
    assert client.answers()
    assert not feed(dead, timeout_s=0.2).answers()
    with pytest.raises(FeedError, match=f"no ECMWF mirror gave the run of 2026-06-01T00:00:00Z: {dead.root}"):
        feed(dead, timeout_s=0.2).fetch_run(RUN, POINTS)


def test_a_mirror_that_dies_midway_keeps_what_it_gave(mirror):
    class ServedFirst(dict):
        """A good step that ends after a refusal would start the count of failures anew."""

        def get(self, path, default):
            eventually(lambda: path in self or sum(each.endswith(".grib2") for each in server.asked) == 4)
            return super().get(path, default)

    server = mirror([0, 3], otherwise=503)
    server.files = ServedFirst(server.files)
    run = feed(server).fetch_run(RUN, POINTS)
    assert (set(run.frame["hs"]), run.missing_steps[0]) == ({1, 2}, 6)
    assert len(server.asked) < 16


@pytest.mark.parametrize("fault", ["field", "step", "run", "half", "text", "short file"])
def test_a_range_that_is_not_what_was_asked_for_is_taken_from_the_next_mirror(mirror, fault):
    bad = mirror([0, 3])
    wrong = {
        "field": message(7, "h1012", step=3),
        "step": message(7, step=6),
        "run": message(7, run="2026053118", step=9),
        "half": message(7, step=3)[:100] + bytes(100),
        "text": b"<html>Busy</html>",
    }
    if fault in wrong:
        publish(bad, 3, swh=wrong[fault])
    else:
        path = f"/{step_path(RUN, 3)}.grib2"
        bad.files[path] = bad.files[path][:-50]
    alone = feed(bad).fetch_run(RUN, POINTS, [0, 3])
    assert (alone.missing_steps, set(alone.frame["hs"])) == ((3,), {1})
    assert feed(bad, mirror([0, 3])).fetch_run(RUN, POINTS, [0, 3]).frame["hs"].tolist() == [1, 2, 1, 2]


def test_a_step_without_a_period_still_gives_heights(mirror):
    server = mirror()
    publish(server, 0, mwp=None)
    frame = feed(server).fetch_run(RUN, POINTS, [0]).frame
    assert (frame["hs"].tolist(), frame["te"].isna().all()) == ([1, 1], True)


def test_a_real_field_is_found_through_a_real_index(mirror, data):
    """The index is of another run than the field, so only its offsets are put to use."""
    index = (data / "grib" / "20260923000000-24h-wave-fc.index").read_text().splitlines()
    entry = next(entry for entry in map(json.loads, index) if entry["param"] == "swh")
    field = b"GRIB" + (data / "grib" / "aifs-single-wave_20260628.grib2").read_bytes().split(b"7777GRIB")[-1]
    index = [line for line in index if json.loads(line)["param"] not in ("swh", "mwp")]
    server, run = mirror(), pd.Timestamp("2026-06-28T06:00Z")
    server.files = {
        f"/{step_path(run, 0)}.index": "\n".join([*index, json.dumps(entry | {"_length": len(field)})]).encode(),
        f"/{step_path(run, 0)}.grib2": bytes(entry["_offset"]) + field,
    }
    assert 1.77 < feed(server).fetch_run(run, {"46042": (36.785, -122.396)}, [0]).frame["hs"].item() < 2.09
