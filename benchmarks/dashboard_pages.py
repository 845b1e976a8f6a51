"""How long the pages take to draw in Chromium, and the latest forecast's CSV to come, with 100 sites and 90 days.

    python benchmarks/dashboard_pages.py FOLDER

The database (4 GB) stays in FOLDER, and a later run only brings it up to the present.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

# For the tests' browser helpers, which are not installed.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.dashboard_fleet import fill
from dashboard.web.pages import SESSION_COOKIE
from db.access.sessions import open_session
from db.access.tokens import create_token
from db.access.users import Role, add_user, find_user
from db.connect import connect
from forecasting.clock import utc_now
from swellcast.cli.settings import load_settings
from swellcast.cli.stack import prefect_server
from swellcast.cli.stack.ports import LOOPBACK, answers, free_port, http_address
from swellcast.cli.stack.supervisor import Supervisor, python_module
from tests.support.browser import app_pages, chromium, go_within_app, wait_until_drawn
from tests.support.running import clean_environment

CLIENTS, REQUESTS_EACH, DRAWS = 10, 30, 3


def time_pages(address: str, session: str) -> None:
    entries, failed = app_pages(), set()
    moves, loads = ({entry.title: [] for entry in entries} for _ in range(2))
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.context.add_cookies([{"name": SESSION_COOKIE, "value": session, "url": address}])
        page.goto(f"{address}/{entries[-1].path}")
        wait_until_drawn(page, entries[-1].title)
        for entry in entries * (1 + DRAWS):
            start = time.perf_counter()
            go_within_app(page, entry)
            moves[entry.title].append(time.perf_counter() - start)
            if page.get_by_text("could not be drawn").count():
                failed.add(entry.title)
        for entry in entries:
            start = time.perf_counter()
            page.goto(f"{address}/{entry.path}", wait_until="commit")
            wait_until_drawn(page, entry.title)
            loads[entry.title] = time.perf_counter() - start
    print(f"| Page | Warm draw, median of {DRAWS} (s) | Reload (s) |\n|---|---|---|")
    for title, seconds in moves.items():
        figures = f"{np.median(seconds[1:]):.2f} | {loads[title]:.2f}"
        print(f"| {title} | {'failed | see logs/dashboard.log' if title in failed else figures} |")


def time_requests(port: int, token: str, paths: list[str]) -> np.ndarray:
    """Each client asks again as soon as it has its answer, and goes through the paths from a place of its own."""

    def client(number: int) -> list[float]:
        server, seconds = HTTPConnection(LOOPBACK, port), []
        for turn in range(-1, REQUESTS_EACH):
            path, start = paths[(number * len(paths) // CLIENTS + turn) % len(paths)], time.perf_counter()
            server.request("GET", path, headers={"Authorization": f"Bearer {token}"})
            answer = server.getresponse()
            body = answer.read()
            seconds.append(time.perf_counter() - start)
            if answer.status != 200:
                raise RuntimeError(f"{path}: {answer.status} {body!r}")
        return seconds[1:]

    with ThreadPoolExecutor(CLIENTS) as pool:
        return 1000 * np.concatenate(list(pool.map(client, range(CLIENTS))))


def _each_new(paths: list[str], options: str = "") -> list[str]:
    """No two are alike, so that every one is rendered."""
    count = CLIENTS * (REQUESTS_EACH + 1)
    return [f"{paths[n % len(paths)]}&levels={0.1 + n / 10_000:.4f},0.5,0.9{options}" for n in range(count)]


def main(home: Path) -> None:
    settings = load_settings(home=home, database_url=None)
    keys = [site.key for site in fill(settings)]
    with connect(settings).begin() as connection:
        admin = find_user(connection, "benchmark") or add_user(connection, "benchmark", Role.ADMIN, None)
        session, token = open_session(connection, admin), create_token(connection, admin, f"run {time.time():.0f}")
    with Supervisor(home) as supervisor:
        port, clients = free_port(), prefect_server.start_server(supervisor, home)
        prefect_server.wait_for_server(supervisor, clients["PREFECT_API_URL"])
        address, environment = http_address(LOOPBACK, port), clean_environment(SWELLCAST_HOME=home, **clients)
        start = time.perf_counter()
        supervisor.start("dashboard", python_module("swellcast", "dashboard", f"--port={port}"), environment)
        supervisor.wait_until("dashboard", lambda: answers(f"{address}/_stcore/health"))
        print(f"The server answers {time.perf_counter() - start:.1f} s after its start.\n")
        hs, power = ([f"/api/v1/exports/{key}?variable={name}" for key in keys] for name in ("hs", "power"))
        day = (utc_now() + timedelta(days=1)).date()
        routes = {
            "Latest CSV, Hs, on a server just started": hs,
            "Latest CSV, power, on a server just started": power,
            "Other levels, Hs": _each_new(hs),
            "Other levels, power": _each_new(power),
            "Tomorrow's bid, by the quarter-hour": _each_new(power, f"&market=eu&day={day}&long_cost=10&short_cost=30"),
            "Five days of reserve, by the quarter-hour": _each_new(power, "&market=eu&reliability=0.95"),
            "Peer: Streamlit's health route": ["/_stcore/health"],
        }
        print(f"| {CLIENTS} clients | Median (ms) | 95th percentile (ms) |\n|---|---|---|")
        for name, paths in routes.items():
            median, high = np.percentile(time_requests(port, token, paths), [50, 95])
            print(f"| {name} | {median:.0f} | {high:.0f} |", flush=True)
        print(f"\nLoad average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores\n")
        time_pages(address, session)
        print(f"\nLoad average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
