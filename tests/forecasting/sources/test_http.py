import pytest

from forecasting.errors import FeedError
from forecasting.sources.http import get
from tests.support.scripted_server import hang, server  # noqa: F401


@pytest.fixture
def fetch(server):  # noqa: F811
    def fetch(answer, **options):
        server.answers["/f"] = answer
        return get(f"{server.root}/f", **{"backoff_s": 0.001, **options})

    fetch.asked, fetch.root = server.asked, server.root
    return fetch


def trickle(handler):
    handler.send(200, headers={"Content-Length": 1000})
    while not handler.server.closing.wait(0.02):
        handler.wfile.write(b"x")


def unannounced(handler):
    handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + b"x" * 100)


def test_an_absent_file_is_no_failure(fetch):
    assert fetch(404) is None
    assert len(fetch.asked) == 1


def test_passing_failures_are_tried_again(fetch):
    assert fetch([503, lambda handler: handler.send(200, b"ha", {"Content-Length": 4}), b"data"]) == b"data"


@pytest.mark.parametrize(("status", "tries"), [(503, 3), (403, 1)])
def test_tries_are_bounded(fetch, status, tries):
    with pytest.raises(FeedError, match=str(status)):
        fetch(status, retries=2)
    assert len(fetch.asked) == tries


@pytest.mark.parametrize(
    ("answer", "options", "message"),
    [
        (hang, {"timeout_s": 0.1, "retries": 0}, "no answer"),
        (trickle, {"deadline_s": 2}, "deadline"),
        (b"x" * 100, {"max_bytes": 50}, "limit"),
        (unannounced, {"max_bytes": 50}, "limit"),
        (b"x" * 100, {"byte_range": (10, 5)}, "byte range"),
    ],
    ids=["hang", "trickle", "large", "large unannounced", "range ignored"],
)
def test_bounds(fetch, answer, options, message):
    with pytest.raises(FeedError, match=message):
        fetch(answer, **options)


def test_a_byte_range(fetch):
    def part(handler):
        first, last = map(int, handler.headers["Range"].removeprefix("bytes=").split("-"))
        handler.send(206, b"0123456789"[first : last + 1], {"Content-Range": f"bytes {first}-{last}/10"})

    assert fetch(part, byte_range=(2, 3)) == b"234"


def test_a_message_holds_no_credentials(fetch):
    fetch(b"")
    with pytest.raises(FeedError) as caught:
        get(fetch.root.replace("//", "//user:secret@") + "/f?token=secret", byte_range=(5, 5))
    assert str(caught.value).startswith(f"{fetch.root}/f: ")
    assert "secret" not in str(caught.value)
