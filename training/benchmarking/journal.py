"""The journal: a file of finished chunks of work, from which a killed benchmark run resumes."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from training.benchmarking.chunks import Chunk, TimedPlay
from training.benchmarking.records import Record, append_record, read_records, write_records
from training.evaluation.playing.outcomes import Play
from training.evaluation.playing.workers import Workers

# Version 1 knew a policy only by its label. A record has its chunk under "heat", and its timed
# plays under "laps".
FORMAT, VERSION = "oltsp-benchmark-progress", 2


def run_chunks(
    chunks: Sequence[Chunk], workers: Workers, journal: Path
) -> dict[str, list[TimedPlay]]:
    """Play a benchmark's chunks (a policy on a few instances each), and save the progress.

    Returns each chunk's timed episodes by its key. Results that are saved in the file `journal` are
    reused if the policy and the test set are unchanged, and new ones are saved there.
    """
    done = _reusable(chunks, workers, journal)
    left = [chunk for chunk in chunks if chunk.key not in done]

    def keep(index: int, plays: list[TimedPlay]) -> None:
        chunk = left[index]
        done[chunk.key] = plays
        record = {"format": FORMAT, "version": VERSION, "heat": chunk.key, "laps": plays}
        append_record(journal, record | {"checksum": chunk.checksum})

    workers.map("Playing", [chunk.run for chunk in left], keep)
    return done


def forget(chunks: Sequence[Chunk], journal: Path) -> None:
    """Remove the saved results of these benchmark jobs from the progress file `journal`.

    The results of other jobs stay in the file.
    """
    by_key = {chunk.key: chunk for chunk in chunks}
    others = [one for one in _read(journal) if not _is_of(one, by_key.get(one["heat"]))]
    write_records(journal, others)


def _is_of(record: Record, chunk: Chunk | None) -> bool:
    """Say whether a saved result came from the same policy and test set as a benchmark job uses.

    `record` is the result, and `chunk` is the job, or None, for which the answer is False. Normally
    the two must have the same checksum of policy and test set. Built-in policies, whose checksums
    may change with the library's version, have two exceptions:

    - A record of format version 1, which has no checksum, is always accepted.
    - If the job's label is the policy's built-in name, only the test set's checksum is compared.
    """
    if chunk is None:
        return False
    named = chunk.named_policy
    if named.is_built_in and record["version"] == 1:
        return True
    if named.is_built_in and named.name == chunk.label:
        return record.get("checksum", "").endswith(chunk.task_checksum)
    return record.get("checksum") == chunk.checksum


def _reusable(
    chunks: Sequence[Chunk], workers: Workers, journal: Path
) -> dict[str, list[TimedPlay]]:
    """Return the saved results that a resumed benchmark may reuse, by the key of their job.

    `chunks` are the benchmark's jobs, each one policy on a few instances, and `journal` is the file
    of saved results. A result is reused if it was saved for the same job, and the checksums of the
    policy and the test set are unchanged.

    A policy can change without changing its checksum, so `workers` replay one saved job of each
    policy and task. If the makespans differ from the saved ones, that policy's results for all of
    `chunks` are deleted from the file. For each policy with saved results, a warning says whether
    they are reused.
    """
    by_key = {chunk.key: chunk for chunk in chunks}
    records = [one for one in _read(journal) if one["heat"] in by_key]
    saved = {
        one["heat"]: [TimedPlay(Play(*play), seconds) for play, seconds in one["laps"]]
        for one in records
        if _is_of(one, by_key[one["heat"]])
    }
    samples = list({by_key[key].entry: by_key[key] for key in sorted(saved)}.values())
    again = workers.map("Checking the saved run", [one.run for one in samples]) if samples else []
    changed = {
        chunk.label
        for chunk, plays in zip(samples, again, strict=True)
        if [timed.play.makespan for timed in plays]
        != [timed.play.makespan for timed in saved[chunk.key]]
    }
    if changed:
        forget([chunk for chunk in chunks if chunk.label in changed], journal)
    saved = {key: plays for key, plays in saved.items() if by_key[key].label not in changed}

    reused = Counter(by_key[key].label for key, plays in saved.items() for _ in plays)
    for label in dict.fromkeys(by_key[one["heat"]].label for one in records):
        notice = f"{label} is not the policy that played the saved episodes, so it starts anew"
        if reused[label]:
            notice = (
                f"{label} reuses {reused[label]:,} saved episodes; delete {journal} to replay them"
            )
        warnings.warn(notice, stacklevel=1)
    return saved


def _read(journal: Path) -> list[Record]:
    """Read all saved records of benchmark progress from the file `journal`."""
    return read_records(journal, FORMAT, [1, VERSION])
