"""What an id's instances are made of, in words. The numbers are read from its generators."""

import oltsp_env
from oltsp_env.generators.patterns import Districts, Orders, Pattern, Wave
from oltsp_env.generators.requests import WholeRequests
from oltsp_env.generators.sources import Generated, Mixture
from oltsp_env.tasks.ids import IDS, source_for
from scripts.environment_pages.markdown import paragraph, table

_PATTERNS = {
    Wave: """Demand sweeps across the square, in a direction that is drawn for each instance. The
        context ends with that direction, as a unit vector""",
    Districts: """Nine districts take turns, by one of three timetables that is drawn for each
        instance. The context ends with a one-hot vector that names the timetable""",
    Orders: """The context ends with four random numbers that describe the customer's order. The
        usual time depends on the first two of the four, and not linearly""",
}


def outline(env_id: str) -> tuple[str, str]:
    """Return an id's space and its number of requests, in a few words each."""
    if IDS[env_id] == "instances":
        return "Those of your own instances", "any"
    source = source_for(env_id)
    if isinstance(source, Mixture):
        return "All kinds, mixed", f"up to {source.capacity}"
    assert isinstance(source, Generated)
    return _space(source.space), str(source.capacity)


def drawn_section(env_id: str) -> list[str]:
    """Return the paragraphs that say what each episode of an id is drawn from."""
    if IDS[env_id] == "instances":
        return [
            paragraph("""Each episode is one of the `instances` that you give, chosen at random.
                They may be `Instance` objects, files, or [a log of real requests](../own-data.md).
                With `in_turn=True` they are played in order. The sizes below are those of the
                example above. In general, n is the number of requests of the largest instance.""")
        ]
    source = source_for(env_id)
    if isinstance(source, Mixture):
        return [
            paragraph(f"""Each episode comes from one of many settings, so that one agent can learn
                to play them all. The settings cover every kind of space and made-up street
                networks, open and closed routes, good and poor predictions, several kinds of
                release times, and up to {source.capacity} requests. Smaller instances are padded
                to that size. The arguments `focus`, `large`, `tasks` and `timed`
                [change the mixture](../training.md#the-mixture).""")
        ]
    assert isinstance(source, Generated)
    rows = [
        ("Space", _space(source.space)),
        ("Requests", source.capacity),
        ("Route", "Closed: it ends at the origin" if source.closed else "Open: it ends anywhere"),
        *_requests(source),
    ]
    return [
        paragraph("""Each reset draws a new instance as follows.
            [Arguments](../environment.md#arguments) of `gym.make` replace these defaults."""),
        table(["Part", "Default"], rows),
    ]


def _requests(source: Generated) -> list[tuple[str, str]]:
    if not isinstance(source.requests, WholeRequests):
        return [
            ("Locations", _locations(source.locations, source.space)),
            ("Release times", _releases(source.releases)),
            ("Predictions", _predictions(source.predictor)),
        ]
    pattern = source.requests.process
    assert isinstance(pattern, Pattern)
    times = f"Near each request's *usual time*, between 0 and about {pattern.horizon:g}"
    context = "Numbers that are known from the start, beginning with the request's prediction"
    return [
        ("Locations", _locations(oltsp_env.UniformLocations(), source.space)),
        ("Release times", f"{times}. The usual time follows from the request's context"),
        ("Predictions", _predictions(oltsp_env.NoisyPredictions(pattern.noise))),
        ("Context", f"{context}. An agent observes them with `context=True`"),
        ("[Pattern](../patterns.md)", " ".join(_PATTERNS[type(pattern)].split())),
    ]


def _space(space: object) -> str:
    assert isinstance(space, oltsp_env.Space)
    match space.to_dict():
        case {"kind": "line"}:
            return "The real line"
        case {"kind": "half-line"}:
            return "The real line from 0 upwards"
        case {"kind": "ring", "circumference": length}:
            return f"A circle of length {length:g}"
        case {"kind": "star", "rays": rays}:
            return f"{len(rays)} rays of length {_lengths(rays)} that meet at the origin"
        case {"kind": "flower", "petals": petals, "stem": stem}:
            loops = f"{len(petals)} loops of length {_lengths(petals)}"
            return f"{loops} and a stem of length {stem:g} that meet at the origin"
        case {"kind": "euclidean", "dim": 2}:
            return "The plane"
        case {"kind": "tree" | "graph" as kind, "edges": edges}:
            vertices = {vertex for edge in edges for vertex in edge[:2]}
            lengths = _lengths([edge[2] for edge in edges])
            sizes = f"{len(vertices)} vertices and {len(edges)} edges"
            return f"A {kind} with {sizes} of length {lengths}"
    raise ValueError(f"the pages have no words for {space!r}")


def _lengths(lengths: list[float]) -> str:
    least, most = min(lengths), max(lengths)
    return f"{least:g}" if least == most else f"{least:.2g} to {most:.2g}"


def _locations(locations: object, space: object) -> str:
    match locations:
        case oltsp_env.UniformLocations(extent=extent):
            return f"Uniform {_region(space, extent)}"
        case oltsp_env.ClusteredLocations(clusters=clusters, spread=spread, extent=extent):
            sizes = f"{clusters} Gaussian clusters with a standard deviation of {spread:g}"
            return f"In {sizes}, whose centres are uniform {_region(space, extent)}"
    raise ValueError(f"the pages have no words for {locations!r}")


def _region(space: object, extent: float) -> str:
    match space:
        case oltsp_env.Euclidean():
            return f"in a square of side {extent:g} around the origin"
        case oltsp_env.Line():
            return f"between -{extent:g} and {extent:g}"
        case oltsp_env.HalfLine():
            return f"between 0 and {extent:g}"
    return "along the whole length of the space"


def _releases(releases: object) -> str:
    match releases:
        case oltsp_env.UniformReleases(horizon=horizon):
            return f"Independent, and uniform between 0 and {horizon:g}"
        case oltsp_env.BurstReleases(horizon=horizon, bursts=bursts):
            return f"In {bursts} bursts, whose moments are uniform between 0 and {horizon:g}"
    raise ValueError(f"the pages have no words for {releases!r}")


def _predictions(predictor: object) -> str:
    match predictor:
        case oltsp_env.NoisyPredictions(noise=noise):
            return f"The true location, moved by Gaussian noise of standard deviation {noise:g}"
        case oltsp_env.RandomPredictions(share=share):
            return f"A random point for {share:.0%} of the requests, and otherwise exact"
    raise ValueError(f"the pages have no words for {predictor!r}")
