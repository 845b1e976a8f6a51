"""The simulated feeds, with faults."""

from forecasting.simulation.feeds import SimulatedFeeds


class StagedFeeds(SimulatedFeeds):
    """`fault(path, content)` may spoil what is served. Files are slow to write, so one sea's feeds may share them."""

    def __init__(self, sea, now, written=None):
        super().__init__(sea, now)
        self.fault, self.asked, self.written = None, [], {} if written is None else written

    def content(self, path):
        self.asked.append(path)
        key = path if path.startswith("/ecmwf") else (path, self._now())
        content = self.written[key] = self.written.get(key) or super().content(path)
        return self.fault(path, content) if self.fault else content
