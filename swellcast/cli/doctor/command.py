"""The command, and its report as text or JSON."""

import json
import time
from collections import Counter
from dataclasses import asdict
from typing import Annotated

import typer

from swellcast.cli.doctor.findings import Verdict
from swellcast.cli.output import say

app = typer.Typer()


@app.command()
def doctor(
    as_json: Annotated[
        bool, typer.Option("--json", help="For a bug report: with versions and settings, and without secrets.")
    ] = False,
    demo: Annotated[
        bool | None,
        typer.Option(
            help="Check the demo, or your own home.", show_default="the demo, if it runs and you have no data"
        ),
    ] = None,
    timeout: Annotated[float, typer.Option(min=1, max=600, help="Seconds after which a check counts as failed.")] = 45,
) -> None:
    """Check the feeds, database, Prefect, device, disk and clock. Changes nothing. Exits with 1 if a check fails."""
    deadline = time.monotonic() + timeout
    say(f"Checking, for at most {timeout:g} s.")
    from swellcast.cli.doctor.checks import examine
    from swellcast.cli.doctor.report import about

    settings, findings = examine(deadline, demo)
    counts = Counter(finding.verdict for finding in findings)
    if as_json:
        report = {"passed": not counts[Verdict.FAIL], "checks": [asdict(each) for each in findings], **about(settings)}
        print(json.dumps(report, indent=2))
    else:
        for each in findings:
            print(f"{each.verdict:<4}  {each.check}: {each.detail}" + (f"\n      {each.advice}" if each.advice else ""))
    say(
        f"Passed: {counts[Verdict.OK]}. Warnings: {counts[Verdict.WARN]}. Failed: {counts[Verdict.FAIL]}. "
        f"Skipped: {counts[Verdict.SKIP]}."
    )
    raise typer.Exit(1 if counts[Verdict.FAIL] else 0)
