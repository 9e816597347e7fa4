"""The heats that runs have finished, kept on disk so that each resumes after a kill."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from training.benchmarking.heats import Heat, Lap
from training.benchmarking.records import Record, append_record, read_records, write_records
from training.evaluation.playing.outcomes import Play
from training.evaluation.playing.workers import Workers

# Version 1 knew a policy only by its label.
FORMAT, VERSION = "oltsp-benchmark-progress", 2


def run_heats(heats: Sequence[Heat], workers: Workers, journal: Path) -> dict[str, list[Lap]]:
    """The laps under each heat's key. Those in the journal are not run again, and new ones join."""
    done = _reusable(heats, workers, journal)
    left = [heat for heat in heats if heat.key not in done]

    def keep(index: int, laps: list[Lap]) -> None:
        heat = left[index]
        done[heat.key] = laps
        record = {"format": FORMAT, "version": VERSION, "heat": heat.key, "laps": laps}
        append_record(journal, record | {"checksum": heat.checksum})

    workers.map("Playing", [heat.run for heat in left], keep)
    return done


def forget(heats: Sequence[Heat], journal: Path) -> None:
    """Drop some heats from the journal, and keep those of other runs."""
    by_key = {heat.key: heat for heat in heats}
    others = [one for one in _read(journal) if not _is_of(one, by_key.get(one["heat"]))]
    write_records(journal, others)


def _is_of(record: Record, heat: Heat | None) -> bool:
    if heat is None or record["version"] == 1:
        return heat is not None and heat.contestant.is_built_in
    return record["checksum"] == heat.checksum


def _reusable(heats: Sequence[Heat], workers: Workers, journal: Path) -> dict[str, list[Lap]]:
    """A checksum cannot see all that a policy depends on, so each must also repeat a saved heat."""
    by_key = {heat.key: heat for heat in heats}
    records = [one for one in _read(journal) if one["heat"] in by_key]
    saved = {
        one["heat"]: [Lap(Play(*play), seconds) for play, seconds in one["laps"]]
        for one in records
        if _is_of(one, by_key[one["heat"]])
    }
    samples = list({by_key[key].entry: by_key[key] for key in sorted(saved)}.values())
    again = workers.map("Checking the saved run", [one.run for one in samples]) if samples else []
    changed = {
        heat.label
        for heat, laps in zip(samples, again, strict=True)
        if [lap.play.makespan for lap in laps] != [lap.play.makespan for lap in saved[heat.key]]
    }
    if changed:
        forget([heat for heat in heats if heat.label in changed], journal)
    saved = {key: laps for key, laps in saved.items() if by_key[key].label not in changed}

    reused = Counter(by_key[key].label for key, laps in saved.items() for _ in laps)
    for label in dict.fromkeys(by_key[one["heat"]].label for one in records):
        notice = f"{label} is not the policy that played the saved episodes, so it starts anew"
        if reused[label]:
            notice = (
                f"{label} reuses {reused[label]:,} saved episodes; delete {journal} to replay them"
            )
        warnings.warn(notice, stacklevel=1)
    return saved


def _read(journal: Path) -> list[Record]:
    return read_records(journal, FORMAT, [1, VERSION])
