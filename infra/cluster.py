"""A throwaway cluster of Debian's PostgreSQL, on loopback and behind a password."""

import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql


def debian_programs() -> Path | None:
    return max((path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)


@contextmanager
def throwaway_cluster(programs: Path, port: int, user: str, password: str, database: str) -> Iterator[str]:
    """Gives the database's URL."""
    with tempfile.TemporaryDirectory(prefix="swellcast-cluster-") as name:
        folder = Path(name)
        options: dict[str, Any] = {"cwd": folder, "check": True, "stdout": subprocess.DEVNULL, "env": {"LC_ALL": "C"}}
        (folder / "password").write_text(password)
        # PostgreSQL refuses to run as root.
        if os.geteuid() == 0:
            account = pwd.getpwnam("nobody")
            options |= {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
            for path in (folder, folder / "password"):
                shutil.chown(path, account.pw_uid)
        create = ["--auth=scram-sha-256", "--pwfile=password", f"--username={user}", "--encoding=UTF8", "--no-sync"]
        subprocess.run([programs / "initdb", "-D", "data", *create], **options)
        control = [programs / "pg_ctl", "-D", "data", "--log=server.log"]
        subprocess.run([*control, "-o", f"-h 127.0.0.1 -p {port} -k '' -c fsync=off", "start"], **options)
        try:
            server = f"postgresql://{user}:{password}@127.0.0.1:{port}"
            with psycopg.connect(f"{server}/postgres", autocommit=True) as session:
                session.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(database)))
            yield f"{server}/{database}"
        finally:
            subprocess.run([*control, "--mode=immediate", "stop"], **options)
