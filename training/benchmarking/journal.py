"""The heats that a run has finished, kept on disk so that it resumes after a kill."""

import json
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from training.benchmarking.heats import Heat, Lap
from training.evaluation.outcomes import Play
from training.evaluation.workers import Workers

FORMAT, VERSION = "oltsp-benchmark-progress", 1


def run_heats(heats: Sequence[Heat], workers: Workers, journal: Path) -> dict[str, list[Lap]]:
    """The laps under each heat's key. Those in the journal are not run again, and new ones join."""
    done = _still_valid(_read(journal), heats, workers)
    _write(journal, "w", done)
    left = [heat for heat in heats if heat.key not in done]

    def keep(index: int, laps: list[Lap]) -> None:
        done[left[index].key] = laps
        _write(journal, "a", {left[index].key: laps})

    workers.map("Playing", [heat.run for heat in left], keep)
    return done


def _still_valid(
    saved: dict[str, list[Lap]], heats: Sequence[Heat], workers: Workers
) -> dict[str, list[Lap]]:
    """A name may stand for other code or weights by now, so each entry must repeat a saved heat."""
    known = [heat for heat in heats if heat.key in saved]
    if not known:
        return {}
    samples = list({heat.entry: heat for heat in known}.values())
    again = workers.map("Checking the saved run", [heat.run for heat in samples])
    changed = {
        heat.entry[1]
        for heat, laps in zip(samples, again, strict=True)
        if [lap.play for lap in laps] != [lap.play for lap in saved[heat.key]]
    }
    for label in sorted(changed):
        warnings.warn(
            f"{label} no longer repeats its saved episodes, so it starts anew", stacklevel=1
        )
    return {heat.key: saved[heat.key] for heat in known if heat.entry[1] not in changed}


def _read(journal: Path) -> dict[str, list[Lap]]:
    saved = {}
    with suppress(OSError):
        for line in journal.read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError):  # A kill may cut a line short.
                record = json.loads(line)
                if (record["format"], record["version"]) == (FORMAT, VERSION):
                    saved[record["heat"]] = [
                        Lap(Play(*play), time) for play, time in record["laps"]
                    ]
    return saved


def _write(journal: Path, mode: str, heats: dict[str, list[Lap]]) -> None:
    records = (
        {"format": FORMAT, "version": VERSION, "heat": key, "laps": laps}
        for key, laps in heats.items()
    )
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        with journal.open(mode, encoding="utf-8") as file:
            file.writelines(json.dumps(record) + "\n" for record in records)
    except OSError as error:
        warnings.warn(f"this run cannot resume after a kill: {error}", stacklevel=1)
