"""Reading a long log, beside pandas."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

_ROWS, _ROUNDS = 1_000_000, 5
# Each reader gets a process of its own, and is measured from after its imports.
_PROBE = """
import time, warnings, {module}
def memory(key): return int(open("/proc/self/status").read().split(key)[1].split()[0]) / 1024
warnings.simplefilter("ignore")
before, started = memory("VmRSS:"), time.process_time()
try: {call}
except ValueError as error: assert "limit" in str(error)
print(time.process_time() - started, memory("VmHWM:") - before)
"""


def measure(module: str, call: str) -> list[float]:
    code = _PROBE.format(module=module, call=call)
    return [float(word) for word in subprocess.check_output([sys.executable, "-c", code]).split()]


def rows() -> Iterator[list[str]]:
    yield ["log", "seconds", "to pandas", "MB", "to pandas"]
    rng = np.random.default_rng(0)
    moments = pd.to_datetime(1.7e9 + np.sort(rng.integers(3e7, size=_ROWS)), unit="s")
    lon, lat = rng.normal([13.4, 52.5], 0.05, (_ROWS, 2)).round(6).T
    shops = np.char.add("shop", rng.integers(1000, size=_ROWS).astype(str))
    frame = pd.DataFrame({"placed": moments, "lon": lon, "lat": lat, "shop": shops})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for label, table, style, more in [
            ("a million rows, ISO dates", frame, None, "episode='shop'"),
            ("a million rows, dates like 03/13/24 10:05 AM", frame, "%m/%d/%y %I:%M %p", ""),
            (
                "100,000 rows, a context of 1,000 values",
                frame[: _ROWS // 10],
                None,
                "context='shop'",
            ),
            (
                "refusing 5.1 million rows",
                pd.concat([frame[:51_000]] * 100)[["lon", "lat"]],
                None,
                "",
            ),
        ]:
            table.to_csv(path, index=False, date_format=style)
            columns = f"time='placed', lonlat='lon,lat', speed=1, {more}"
            call = f"oltsp_env.read_log({str(path)!r}, {columns})"
            peer = f"pandas.read_csv({str(path)!r})"
            turns = [[measure("oltsp_env", call), measure("pandas", peer)] for _ in range(_ROUNDS)]
            (seconds, memory), theirs = np.median(turns, axis=0)
            yield [
                label,
                f"{seconds:.1f}",
                f"{seconds / theirs[0]:.1f}",
                f"{memory:.0f}",
                f"{memory / theirs[1]:.1f}",
            ]
