"""Run as a program: chooses the device as training does, and prints its name and any warning as JSON."""

import json
import sys

from flows.settings import FlowSettings
from forecasting.errors import SwellcastError
from forecasting.neural.device import choose_device

if __name__ == "__main__":
    try:
        choice = choose_device(FlowSettings.load().device)
    except SwellcastError as error:
        sys.exit(" ".join(str(error).split()))
    print(json.dumps([choice.name, choice.warning]))
