"""An ERDDAP server and Sofar's API on loopback, each as its provider documents it."""

import gzip
import json
import operator
import re
import threading
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote

import numpy as np
import pandas as pd

from forecasting.sources.settings import FeedSettings
from tests.support.scripted_server import Handler

TOKEN = "0123-loopback-token"
HS = "sea_surface_wave_significant_height"
TP = "sea_surface_wave_period_at_variance_spectral_density_maximum"
TZ = "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment"
CDIP_VARIABLES = {
    "station_id": {"cf_role": "timeseries_id"},
    "time": {"units": "seconds since 1970-01-01T00:00:00Z"},
    "latitude": {"units": "degrees_north"},
    "longitude": {"units": "degrees_east"},
    "metaStationName": {},
    "waveHs": {"standard_name": HS, "units": "meter", "ancillary_variables": "waveFlagPrimary"},
    "waveTp": {"standard_name": TP, "units": "second"},
    "waveTz": {"standard_name": TZ, "units": "second"},
    "waveFlagPrimary": {"flag_values": "1, 2, 3, 4, 9", "flag_meanings": "good not_evaluated questionable bad missing"},
}
_OPERATORS = {">=": operator.ge, "<=": operator.le, "=": operator.eq, ">": operator.gt, "<": operator.lt}
_FREQUENCIES = np.arange(3, 41) / 100


def feeds_at(root):
    """The environment that points every feed at one address."""
    return {f"SWELLCAST_{name.upper()}": root for name in FeedSettings.model_fields if re.search(r"_roots?$", name)}


def waves(start, end, every="30min"):
    times = pd.date_range(start, end, freq=every)
    hours = np.asarray((times - pd.Timestamp("2020-01-01T00Z")) / pd.Timedelta(hours=1))
    hs = 2 + 0.7 * np.sin(hours / 17) + 0.3 * np.sin(hours / 5.3)
    return pd.DataFrame({"time": times, "hs": hs.round(3), "tp": (8 + hs).round(2), "apd": (5 + hs).round(2)})


def cdip_rows(station, reports, position=(33.22, -119.87)):
    rows = reports.rename(columns={"hs": "waveHs", "tp": "waveTp", "apd": "waveTz"})
    place = {"latitude": position[0], "longitude": position[1], "metaStationName": f"BUOY {station}, CA"}
    return rows.assign(station_id=station, waveFlagPrimary=1, **place)


class _Provider(Handler):
    def do_GET(self):
        """`faults` holds what the next requests get instead: a status, the arguments of `send`, or None."""
        self.server.asked.append((unquote(self.path), dict(self.headers)))
        path, _, query = self.path.partition("?")
        if self.server.faults and (fault := self.server.faults.pop(0)):
            return self.send(fault, headers={"Retry-After": "0"}) if isinstance(fault, int) else self.send(*fault)
        status, text = self.spotter(dict(parse_qsl(query))) if path == "/api/wave-data" else self.erddap(path, query)
        try:
            body = self.server.spoil(text.encode("latin-1"))
        except ConnectionError:
            return None
        if isinstance(body, int):
            return self.send(body)
        packed = "gzip" in self.headers.get("Accept-Encoding", "")
        return self.send(
            status, gzip.compress(body, 1) if packed else body, {"Content-Encoding": "gzip"} if packed else {}
        )

    def erddap(self, path, query):
        match = re.fullmatch(r"/erddap/(?:info/(\w+)/index|tabledap/(\w+))\.csv", path)
        if not match or (match[1] or match[2]) not in self.server.datasets:
            return 404, 'Error {\n    code=404;\n    message="Not Found: Currently unknown datasetID";\n}\n'
        variables, rows = self.server.datasets[match[1] or match[2]]
        if match[1]:
            lines = [("attribute", "NC_GLOBAL", "cdm_data_type", "String", "TimeSeries")]
            for name, attributes in variables.items():
                lines.append(
                    ("variable", name, "", "String" if pd.api.types.is_string_dtype(rows[name]) else "double", "")
                )
                lines += [("attribute", name, key, "String", value) for key, value in attributes.items()]
            columns = ["Row Type", "Variable Name", "Attribute Name", "Data Type", "Value"]
            return 200, pd.DataFrame(lines, columns=columns).to_csv(index=False)
        wanted, *constraints = map(unquote, query.split("&"))
        wanted = wanted.split(",")
        if re.search(r'["<> ]', query) or not set(wanted) <= set(variables) or len(set(wanted)) < len(wanted):
            return 400, "Error {code=400;}"
        for constraint in constraints:
            if constraint == 'orderByMax("time")':
                rows = rows.sort_values("time").tail(1)
                continue
            name, sign, value = re.fullmatch(r"(\w+)([<>]?=|[<>])(.*)", constraint).groups()
            value = pd.Timestamp(value) if name == "time" else json.loads(value)
            rows = rows[_OPERATORS[sign](rows[name], value)]
        if rows.empty:
            return (
                404,
                'Error {\n    code=404;\n    message="Not Found: Your query produced no matching results.";\n}\n',
            )
        units = ["UTC" if name == "time" else variables[name].get("units", "") for name in wanted]
        table = rows[wanted].to_csv(index=False, header=False, na_rep="NaN", date_format="%Y-%m-%dT%H:%M:%SZ")
        return 200, f"{','.join(wanted)}\n{','.join(units)}\n{table}"

    def spotter(self, query):
        if self.headers.get("token") != TOKEN:
            return 401, '{"message": "Authentication Failed"}'
        spectra, limit = query.get("includeFrequencyData") == "true", int(query.get("limit", 20))
        if query["spotterId"] not in self.server.spotters or limit > (100 if spectra else 500):
            return 400, '{"message": "Bad request"}'
        rows = self.server.spotters[query["spotterId"]]
        rows = rows[rows["time"].between(pd.Timestamp(query["startDate"]), pd.Timestamp(query["endDate"]))].head(limit)
        data = {"spotterId": query["spotterId"], "limit": limit, "waves": [], "frequencyData": []}
        for row in rows.itertuples():
            when = {"timestamp": f"{row.time:%Y-%m-%dT%H:%M:%S}.000Z", "latitude": 39.0, "longitude": -125.0}
            if query.get("includeWaves", "true") == "true":
                data["waves"].append({"significantWaveHeight": row.hs, "peakPeriod": row.tp, **when})
            if spectra:
                # All of the energy is in the bands on either side of Te, which is 10 s unless the row has its own.
                numbers = np.arange(len(_FREQUENCIES))
                shares = np.maximum(
                    1 - abs(np.interp(-getattr(row, "te", 10), -1 / _FREQUENCIES, numbers) - numbers), 0
                )
                density = (shares * (row.hs**2 / 16 / 0.01)).tolist()
                bands = {"frequency": _FREQUENCIES.tolist(), "df": [0.01] * len(density)}
                data["frequencyData"].append({**bands, "varianceDensity": density, **when})
        return 200, json.dumps({"data": data})


@contextmanager
def provider_server():
    """Fill `datasets` with (variables, rows) by id, and `spotters` with `waves` by id.

    `spoil(body)` may change an answer, return a status instead, or raise ConnectionError to hang up.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Provider) as server:
        server.datasets, server.spotters, server.asked, server.faults = {}, {}, [], []
        server.spoil = lambda body: body
        server.root = f"http://127.0.0.1:{server.server_port}"
        server.environment = {
            "SWELLCAST_CDIP_ROOT": f"{server.root}/erddap",
            "SWELLCAST_MARINE_IE_ROOT": f"{server.root}/erddap",
            "SWELLCAST_ERDDAP_SERVERS": f"own=http://me:hunter2@127.0.0.1:{server.server_port}/erddap",
            "SWELLCAST_SPOTTER_ROOT": server.root,
            "SWELLCAST_SPOTTER_TOKEN": TOKEN,
        }
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()
