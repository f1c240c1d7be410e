"""Write year.csv: a made-up year of hourly load, as a share of the peak, and of wind availability."""

from pathlib import Path

import numpy as np
import pandas as pd

time = pd.date_range("2025-01-01", periods=8760, freq="h")
hour = np.arange(len(time))


def wave(period: float, peak: float = 0) -> np.ndarray:
    return np.cos(2 * np.pi * (hour - peak) / period)


season = 1 + 0.05 * wave(8760, 360) + 0.07 * wave(4380, 360)
day = 1 + 0.12 * wave(24, 15) + 0.06 * wave(12, 19)
load = season * day * np.where(time.day_of_week < 5, 1, 0.92) * (1 + 0.02 * wave(127))
wind = 0.38 + 0.1 * wave(8760) + 0.25 * wave(101) + 0.18 * wave(59, 7) + 0.1 * wave(17, 3)

year = pd.DataFrame({"time": time, "system": load / load.max(), "gen:34": wind.clip(0, 1)})
year.round({"system": 3, "gen:34": 2}).to_csv(
    Path(__file__).with_name("year.csv"), index=False, date_format="%Y-%m-%d %H:%M"
)
