"""The containers' health checks: `health.py url URL`, or `health.py worker POOL NAME`.

It imports only the standard library, as importing Prefect twice a minute would cost more than the forecasts.
"""

import base64
import json
import os
import sys
from urllib.request import ProxyHandler, Request, build_opener

_TIMEOUT_S = 10


def _fetch(request: Request | str) -> bytes:
    with build_opener(ProxyHandler({})).open(request, timeout=_TIMEOUT_S) as answer:
        return answer.read()


def _is_online(pool: str, name: str) -> bool:
    """Whether the Prefect server has had its heartbeat lately."""
    login = base64.b64encode(os.environ.get("PREFECT_API_AUTH_STRING", "").encode()).decode()
    headers = {"Authorization": f"Basic {login}", "Content-Type": "application/json"}
    url = f"{os.environ['PREFECT_API_URL']}/work_pools/{pool}/workers/filter"
    workers = json.loads(_fetch(Request(url, b"{}", headers)))
    return any(worker["name"] == name and worker["status"] == "ONLINE" for worker in workers)


def main() -> None:
    try:
        match sys.argv[1:]:
            case ["url", url]:
                _fetch(url)
            case ["worker", pool, name]:
                if not _is_online(pool, name):
                    sys.exit(f"worker {name} is not online in the pool {pool}")
            case _:
                sys.exit(__doc__)
    except OSError as error:
        sys.exit(f"unhealthy: {error}")


if __name__ == "__main__":
    main()
