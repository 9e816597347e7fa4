"""What an agent or a predictor was trained on, and whether that makes a later score unfair."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

from oltsp_env import checks
from oltsp_env.generators.requests import TimesOf
from oltsp_env.generators.sources import Generated, InstanceStream, Listed, Source, release_process
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.log import Log
from oltsp_env.spaces.space import Space
from oltsp_env.tasks.fingerprints import are_seen, fingerprints

SPACE, PLACES, PROCESS, SPEED = "space", "places", "release process", "speed"
Conditions = Mapping[str, str]


@dataclass(frozen=True)
class TrainingRecord:
    """What a report must know of a training, in order to say whether a score is a fair one.

    Attributes
    ----------
    conditions
        The space, the generator of places, the release process and a log's speed, where known.
    rows
        Hashes of the requests of the listed instances that were learned from, for each stage.
    openings
        Hashes of the requests of the first instance that each of the training's seeds draws.
    """

    conditions: Conditions = field(default_factory=dict)
    rows: Sequence[str] = ()
    openings: Sequence[str] = ()

    @classmethod
    def of(cls, source: Source, seeds: Iterable[int] = ()) -> Self:
        """Record what a training draws from `source`, to detect a later test on the same data.

        The record describes the source's space and generators. For a fixed list of instances it has
        hashes of all of them, and otherwise hashes of the first instance that each of `seeds`
        draws.
        """
        if isinstance(source, Listed):
            return cls(conditions_of(source), (fingerprints(source.instances),))
        firsts = (InstanceStream.seeded(source, seed).instances(1)[0] for seed in seeds)
        return cls(conditions_of(source), (), (fingerprints(firsts),))

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Self:
        """Read the record from a checkpoint's description, including earlier stages of training.

        If the training went on from another checkpoint ("started_from"), the hashes of that one's
        training data are included, and so on back. The space and the generators are those of the
        last stage alone.
        """
        stages = [description]
        while stages[-1].get("started_from"):
            stages.append(stages[-1]["started_from"])
        rows, openings = (
            tuple(stage[key] for stage in stages if key in stage) for key in ("rows", "openings")
        )
        return cls(description.get("conditions", {}), rows, openings)

    def to_dict(self) -> dict[str, Any]:
        """Return the record as JSON data for a checkpoint's description, without empty entries."""
        # Each fingerprint fills whole groups of base 64, so the texts can be joined.
        texts = {"rows": "".join(self.rows), "openings": "".join(self.openings)}
        return {key: one for key, one in {"conditions": self.conditions, **texts}.items() if one}

    def caveats(self, instances: Sequence[Instance], conditions: Conditions) -> dict[str, Any]:
        """Report whether the model was trained on these test instances, or under other conditions.

        `conditions` describes how the instances were made, such as their space and release process.
        An instance is said to overlap some data if a quarter or more of its pairs of consecutive
        requests occur in that data. The result has only those of these keys that apply:

        - "trained_on" is the number of instances that overlap the fixed list or log of requests
          that the model was trained on.
        - "trained_with_this_seed" is True if any instance overlaps the first instances that were
          drawn with the training's seeds.
        - "trained_otherwise" maps each condition that differs to [value in training, value now].
          Only conditions that are known for both the training and the test are compared.
        """
        differing = {
            key: [then, conditions[key]]
            for key, then in self.conditions.items()
            if conditions.get(key, then) != then
        }
        found = {
            "trained_on": sum(are_seen(self.rows, instances)),
            "trained_with_this_seed": any(are_seen(self.openings, instances)),
            "trained_otherwise": differing,
        }
        return {key: value for key, value in found.items() if value}


def record_of(learner: object) -> TrainingRecord:
    """Return the record of what a policy or a predictor was trained on, or else an empty record."""
    record = getattr(learner, "trained_on", None)
    return record if isinstance(record, TrainingRecord) else TrainingRecord()


def caveats_in_words(label: str, caveats: Mapping[str, Any]) -> list[str]:
    """Return warnings, as sentences, that the score of the model named `label` may mislead.

    `caveats` is what `TrainingRecord.caveats` found: that the model was trained on the test's
    instances, or under other conditions. If it is empty, so is the list.
    """
    differences = [
        f"with the {key} {then}, and plays with {now}"
        for key, (then, now) in caveats.get("trained_otherwise", {}).items()
    ]
    notes = [f"{label} was trained {'; and '.join(differences)}."] if differences else []
    if count := caveats.get("trained_on"):
        notes.append(
            f"{label} was trained on the rows of {count} of these episodes, which flatters it. "
            "For a log, try --before and --after."
        )
    if caveats.get("trained_with_this_seed"):
        notes.append(
            f"{label} was trained on the instances of this seed, which flatters it. "
            "Score it with another seed."
        )
    return notes


def conditions_of(source: Source) -> dict[str, str]:
    """Describe a source's space and its generators of locations and release times, as texts.

    A model comes to rely on these, so a report compares those of its training with those of a test.
    A space that is drawn at random is left out. For a fixed list of instances the result is
    whatever is known of them, such as a log's travel speed. For a mixture or an adversary it is
    empty.
    """
    if isinstance(source, Listed):
        return dict(source.conditions)
    if not isinstance(source, Generated):
        return {}
    space = {SPACE: repr(source.space)} if isinstance(source.space, Space) else {}
    places = {PLACES: in_words(source.locations)} if source.locations else {}
    return space | places | {PROCESS: in_words(release_process(source))}


def in_words(part: object) -> str:
    """Return a text that names a generator with its parameters, or shows any other value.

    Unlike `repr`, it holds no memory address of a function, so it is the same in every process.
    """
    if isinstance(part, TimesOf):
        return f"TimesOf({in_words(part.process)})"
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        values = {one.name: getattr(part, one.name) for one in dataclasses.fields(part) if one.repr}
        listed = (f"{name}={in_words(one)}" for name, one in values.items() if one is not None)
        return f"{type(part).__name__}({', '.join(listed)})"
    if isinstance(part, Real):
        return f"{float(part):.9g}"
    return getattr(part, "__name__", type(part).__name__) if callable(part) else checks.shown(part)


def unseen_rows(log: Log, predictor: object) -> Log:
    """Return the part of a log of real requests that is later than a predictor's training data.

    If the predictor was not trained on a log, the whole log is returned. Otherwise an episode's
    requests are kept if it starts after the last request of the training. If the log is cut into
    episodes as it was for the training, starting after the last training episode's start is enough.

    Raises
    ------
    ValueError
        If the predictor learned from a log with another origin, speed or context.
    """
    seen = getattr(predictor, "log", None)
    if not isinstance(seen, Mapping):
        return log
    for key, value in log.frame.items():
        if seen[key] != value:
            raise ValueError(
                f"the predictor {getattr(predictor, 'name', '')} was trained with the {key} "
                f"{checks.shown(seen[key])}, but this log has {checks.shown(value)}; use the same "
                "--origin, --speed and --context, and a text context with the same values"
            )
    # Episodes that are cut as in the training share no row with it, even if they overlap in time.
    until = seen["last_start" if seen.get("cut", "") == log.cut else "trained_until"]
    return log.only(log.starts() > until)
