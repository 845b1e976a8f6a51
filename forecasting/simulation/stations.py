"""The made-up buoys of the demo."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DemoStation:
    id: str
    name: str
    latitude: float
    longitude: float
    # Stations of one region share their weather, their swell and the wave model's errors.
    region: str
    weather_delay_h: int = 0
    exposure: float = 1.0
    has_outages: bool = False
    # A wave model's grid is too coarse for a shoal. Its error at step 0 is this many times that in open water.
    model_error: float = 1.0


DEMO_STATIONS = (
    DemoStation("DEMO1", "Simulated Petrel Bank", 44.52, -124.77, "north"),
    DemoStation("DEMO2", "Simulated Puffin Shoal", 44.73, -124.48, "north", 1, 0.92, has_outages=True, model_error=3),
    DemoStation("DEMO3", "Simulated Cape Albatross", 42.03, -124.98, "south", exposure=0.85),
)
