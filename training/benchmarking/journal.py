"""The heats that runs have finished, kept on disk so that each resumes after a kill."""

import json
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from training.benchmarking.heats import Heat, Lap
from training.evaluation.outcomes import Play
from training.evaluation.workers import Workers
from training.files import replacing

# Version 1 knew a policy only by its label.
FORMAT, VERSION = "oltsp-benchmark-progress", 2

Record = dict[str, Any]


def run_heats(heats: Sequence[Heat], workers: Workers, journal: Path) -> dict[str, list[Lap]]:
    """The laps under each heat's key. Those in the journal are not run again, and new ones join."""
    done = _reusable(heats, workers, journal)
    left = [heat for heat in heats if heat.key not in done]

    def keep(index: int, laps: list[Lap]) -> None:
        heat = left[index]
        done[heat.key] = laps
        record = {"format": FORMAT, "version": VERSION, "heat": heat.key, "laps": laps}
        with _or_warn():
            journal.parent.mkdir(parents=True, exist_ok=True)
            with journal.open("a", encoding="utf-8") as file:
                # The line break comes first, since a kill may have cut the last line short.
                file.write("\n" + json.dumps(record | {"checksum": heat.checksum}))

    workers.map("Playing", [heat.run for heat in left], keep)
    return done


def forget(heats: Sequence[Heat], journal: Path) -> None:
    """Drop some heats from the journal, and keep those of other runs."""
    by_key = {heat.key: heat for heat in heats}
    others = [one for one in _read(journal) if not _is_of(one, by_key.get(one["heat"]))]
    with _or_warn():
        if not others:
            journal.unlink(missing_ok=True)
            return
        with replacing(journal) as draft:
            draft.write_text("\n".join(map(json.dumps, others)), encoding="utf-8")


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
        if [lap.play for lap in laps] != [lap.play for lap in saved[heat.key]]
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
    records = []
    with suppress(OSError):
        for line in journal.read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError):  # A kill may cut a line short.
                record = json.loads(line)
                is_whole = {"heat", "laps"} <= set(record)
                if record["format"] == FORMAT and record["version"] in (1, VERSION) and is_whole:
                    records.append({"checksum": None} | record)
    return records


@contextmanager
def _or_warn() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        warnings.warn(f"this run cannot resume after a kill: {error}", stacklevel=1)
