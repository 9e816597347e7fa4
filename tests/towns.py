"""A small made-up town, as OSMnx would give it, and a log of requests in it."""

import itertools

import networkx
import numpy as np
import pandas

from oltsp_env import read_log

CORNER, BLOCK = np.array([13.4, 52.5]), 0.002
METRES = np.array([67_690, 111_195])  # in a degree of longitude and of latitude there


def town(side=5, inner=3):
    """Build a grid of two-way streets, each of which has `inner` nodes that are not junctions."""
    graph = networkx.MultiDiGraph(crs="epsg:4326")
    for x, y in itertools.product(range(side), repeat=2):
        for dx, dy in [(1, 0), (0, 1)]:
            if max(x + dx, y + dy) < side:
                shares = np.linspace(0, 1, inner + 2)
                places = np.column_stack([x + dx * shares, y + dy * shares])
                names = [f"{a:g}/{b:g}" for a, b in places]
                for name, (lon, lat) in zip(names, CORNER + BLOCK * places, strict=True):
                    graph.add_node(name, x=float(lon), y=float(lat))
                length = float(BLOCK * METRES[dy] / (inner + 1))
                for tail, head in itertools.pairwise(names):
                    graph.add_edges_from([(tail, head), (head, tail)], length=length)
    return graph


def orders(days=8, each=6, side=5):
    rng = np.random.default_rng(0)
    lon, lat = (CORNER + BLOCK * (side - 1) * rng.random((days * each, 2))).T
    minutes = np.repeat(np.arange(days), each) * 1440 + 600 + rng.integers(60, size=days * each)
    placed = pandas.Timestamp("2024-03-01") + pandas.to_timedelta(minutes, "m")
    return pandas.DataFrame({"placed": placed, "lon": lon, "lat": lat, "east": lon > lon.mean()})


def degrees(east, north):
    """Of a place that lies so many metres from the corner."""
    return CORNER + np.array([east, north]) / METRES


def streets(*lines):
    """From lines through places in metres. They meet only where they share one of those."""
    graph = networkx.Graph()
    for line in lines:
        for one, other in itertools.pairwise(line):
            graph.add_edge(str(one), str(other), length=float(np.hypot(*np.subtract(one, other))))
        for place in line:
            graph.nodes[str(place)].update(zip("xy", degrees(*place).tolist(), strict=True))
    return graph


def in_minutes(graph):
    """Make the space of a log on those streets, at 250 m a minute from the corner."""
    row = pandas.DataFrame([(0, *CORNER)], columns=["t", "lon", "lat"])
    return read_log(row, time="t", lonlat="lon,lat", speed=250, origin=CORNER, roads=graph).space


def with_a_bridge():
    """Build a town whose main road has two sides that meet only at its ends, and a bridge."""
    return streets(
        [(0, 0), (1000, 0), (1000, 18), (0, 18), (0, 0)],
        [(1000, 18), (1000, 600), (500, 600), (500, -300), (0, -300), (0, 0)],
        [(500, 600), (200, 600), (200, 200)],
    )
