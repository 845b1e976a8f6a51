"""One small download from each buoy feed and each mirror of each wave model, through the cycle's own clients."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial

from db.inspection import StoredSite
from forecasting.clock import iso, utc_now
from forecasting.errors import FeedError, SwellcastError
from forecasting.guidance.runs import MAX_RUN_AGE_H
from forecasting.sources.buoys.feeds.lookup import Buoy
from forecasting.sources.guidance.feeds.catalogue import WAVE_MODELS
from forecasting.sources.guidance.feeds.client import WaveFeed
from forecasting.sources.guidance.grib_cells import Points
from forecasting.sources.http import public_url
from forecasting.sources.settings import FeedSettings
from swellcast.cli.doctor.findings import Check, Finding, Verdict, seconds_until
from swellcast.cli.settings import Settings

_TIMEOUT_S = 15
# A silent buoy says nothing of its feed, so this many are tried.
_STATIONS_TRIED = 3
_SILENT_AFTER = timedelta(hours=6)
_NETWORK = "and that this machine can reach it (firewall, HTTPS_PROXY). If both are right, try again later."


class FeedChecks:
    """`roots` are the addresses that they ask, as far as those are no secret."""

    def __init__(self, settings: Settings, sites: Sequence[StoredSite], deadline: float) -> None:
        quick = {
            "feed_timeout_s": min(settings.feed_timeout_s, _TIMEOUT_S),
            "feed_retries": min(settings.feed_retries, 1),
        }
        self._settings, self._deadline = settings.model_copy(update=quick), deadline
        self.roots: list[str] = []
        self._unreadable: list[Finding] = []
        used = self._by_server({f"site {site.key}": site.buoy for site in sites if site.buoy})
        defaults = self._by_server({f"default site {n}": text for n, text in enumerate(settings.default_sites, 1)})
        # Each with whether forecasts depend on it: the default sites count only until there is a site.
        self._buoys = [
            (self._buoy_check(name, own), name in used or not sites) for name, own in (defaults | used).items()
        ]
        points = {site.key: site.position for site in sites if site.position}
        self._models = [self._mirror_checks(source, points) for source in settings.wave_models]

    def findings(self) -> list[Finding]:
        found = list(self._unreadable)
        for check, needed in self._buoys:
            own = check.findings(self._deadline)
            found += own if needed else _as_warnings(own, "No site uses this feed.")
        for mirrors in self._models:
            own = [finding for check in mirrors for finding in check.findings(self._deadline)]
            served = any(finding.verdict != Verdict.FAIL for finding in own)
            found += _as_warnings(own, "Another mirror serves this model.") if served else own
        return found

    def _by_server(self, stations: dict[str, str]) -> dict[str, list[Buoy]]:
        groups: dict[str, list[Buoy]] = {}
        for name, text in stations.items():
            try:
                buoy = Buoy.parse(text)
            except SwellcastError as error:
                advice = "Correct it in SWELLCAST_DEFAULT_SITES, or remove the site."
                self._unreadable.append(Finding(name, Verdict.FAIL, str(error), advice))
            else:
                server, slash, _ = buoy.id.partition("/")
                groups.setdefault(f"buoys {buoy.feed.name}" + (f":{server}" if slash else ""), []).append(buoy)
        return groups

    def _buoy_check(self, name: str, buoys: list[Buoy]) -> Check:
        own = [each for each in FeedSettings.model_fields if each.startswith(buoys[0].feed.name.replace("-", "_"))]
        self.roots += [getattr(self._settings, each) for each in own if each.endswith("_root")]
        advice = f"Check {', '.join(f'SWELLCAST_{each.upper()}' for each in own) or 'its address'}, {_NETWORK}"
        return Check(name, lambda: [_buoy_finding(name, buoys[:_STATIONS_TRIED], self._settings)], advice)

    def _mirror_checks(self, source: str, points: Points) -> list[Check]:
        model, settings, checks = WAVE_MODELS[source], self._settings, []
        for root in settings.roots_of(model):
            self.roots.append(root)
            limits = settings.feed_timeout_s, settings.feed_retries
            feed = WaveFeed(model, [root], *limits, fields=(), budget_s=seconds_until(self._deadline))
            name = f"wave model {source} at {public_url(root)}"
            advice = f"Check this address in SWELLCAST_{model.roots_setting.upper()}, {_NETWORK}"
            checks.append(Check(name, partial(_mirror_findings, name, feed, points), advice))
        return checks


def _as_warnings(findings: list[Finding], why: str) -> list[Finding]:
    return [
        replace(each, verdict=Verdict.WARN, advice=f"{why} {each.advice}") if each.verdict == Verdict.FAIL else each
        for each in findings
    ]


def _buoy_finding(name: str, buoys: Sequence[Buoy], settings: FeedSettings) -> Finding:
    feed, now, parsed = buoys[0].feed.from_settings(settings), utc_now(), False
    for buoy in buoys:
        reports = feed.sample(buoy.id, now)
        parsed |= not reports.empty
        waves = reports[reports["hs"].notna() & (reports["time"] > now - _SILENT_AFTER)]
        if len(waves):
            newest = waves.sort_values("time").iloc[-1]
            return Finding(name, Verdict.OK, f"{buoy} reported {newest['hs']:.1f} m at {iso(newest['time'])}")
    if not parsed:
        # A wrong address answers "no such file" as a silent buoy does, but it lists no station either.
        try:
            feed.station(buoys[0].id)
        except FeedError:
            raise
        except SwellcastError as error:
            return Finding(name, Verdict.WARN, str(error), "Check the station's id, and that it is in service.")
    detail = f"answers, but has no waves of the last {_SILENT_AFTER.seconds // 3600} h for {', '.join(map(str, buoys))}"
    return Finding(
        name, Verdict.WARN, detail, "Ask the provider if the buoy is in service. Forecasts go on without it."
    )


def _mirror_findings(name: str, feed: WaveFeed, points: Points) -> list[Finding]:
    """From the wave height of one step of the newest run that the mirror has."""
    now = utc_now()
    runs = feed.run_times(now - timedelta(hours=MAX_RUN_AGE_H), now - feed.model.due_after)
    for absent, run_time in enumerate(reversed(runs)):
        run = feed.fetch_run(run_time, points, feed.model.steps_h[:1])
        if not run.steps:
            continue
        detail = f"decoded a field of the run of {iso(run_time)}"
        # One run may be late.
        if absent >= 2:
            advice = (
                "If every mirror is behind, the provider is late or has moved its files: look for a newer Swellcast."
            )
            return [Finding(name, Verdict.WARN, f"{detail}, but lacks the {absent} runs due since", advice)]
        for key, reason in run.skipped_sites.items():
            detail += f", but {len(run.skipped_sites)} of the sites get nothing from it; {key}: {reason}"
            return [
                Finding(name, Verdict.WARN, detail, "Move the site out to sea: `swellcast site add KEY --at LAT,LON`.")
            ]
        return [Finding(name, Verdict.OK, detail)]
    raise FeedError(f"has no run of the last {MAX_RUN_AGE_H} h")
