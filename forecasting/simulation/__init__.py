"""A simulated sea, and feeds that publish it. For the demo and for tests; never the source of a skill figure."""

from forecasting.simulation.feeds import SimulatedFeeds
from forecasting.simulation.sea import SimulatedSea
from forecasting.simulation.stations import DEMO_STATIONS, DemoStation

__all__ = ["DEMO_STATIONS", "DemoStation", "SimulatedFeeds", "SimulatedSea"]
