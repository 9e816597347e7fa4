"""Road graphs whose nodes keep coordinates from an earlier projection."""

import networkx
import pandas as pd
import pytest

from oltsp_env import from_networkx, read_log

DEGREES = [(-9.1672, 38.7280), (-9.1660, 38.7280)]
METRES = [(485465.0, 4286605.0), (485569.0, 4286605.0)]


def street(crs, xy, lonlat, **edge):
    graph = networkx.MultiDiGraph(**({"crs": crs} if crs else {}))
    for keys, places in [(("x", "y"), xy), (("lon", "lat"), lonlat)]:
        for node, place in enumerate(places):
            graph.add_node(node, **dict(zip(keys, place, strict=True)))
    graph.add_edge(0, 1, length=104.0, **edge)
    return graph


def distance_on(roads, places, kind):
    table = pd.DataFrame(places, columns=["a", "b"]).assign(t=[0, 1])
    [day] = read_log(table, time="t", speed=1, roads=roads, **{kind: "a,b"}).instances()
    return day.space.distance(*day.locations)


@pytest.mark.parametrize(
    ("crs", "xy", "lonlat"),
    [
        ("epsg:4326", DEGREES, METRES),
        (None, DEGREES, METRES),
        ("epsg:4326", DEGREES, [(-52.0, 0.0), (52.0, 0.0)]),
        ("epsg:4326", DEGREES, [DEGREES[0], METRES[1]]),
        (None, DEGREES, [DEGREES[0], (float("nan"),) * 2]),
        ("epsg:32629", METRES, DEGREES),
        ("epsg:4326", METRES, DEGREES),
        (None, [], DEGREES),
    ],
)
def test_a_log_in_degrees_meets_the_coordinates_that_are_degrees(tmp_path, crs, xy, lonlat):
    graph = street(crs, xy, lonlat)
    networkx.write_graphml(graph, tmp_path / "roads.graphml")
    for roads in (graph, tmp_path / "roads.graphml"):
        assert distance_on(roads, DEGREES, "lonlat") == pytest.approx(104)
    space = from_networkx(graph)
    assert space.coordinates_of([space.node(1)])[0] == pytest.approx(DEGREES[1])


@pytest.mark.parametrize("xy", [METRES, []])
def test_metres_in_lon_and_lat_are_never_taken_for_degrees(xy):
    graph = street("epsg:32629", xy, METRES)
    assert distance_on(graph, METRES, "xy") == pytest.approx(104)
    with pytest.raises(ValueError, match="the roads' coordinates are projected"):
        distance_on(graph, DEGREES, "lonlat")


def test_a_shape_that_stayed_in_metres_is_refused():
    shape = "LINESTRING (485465 4286605, 485500 4286610, 485569 4286605)"
    with pytest.raises(ValueError, match="'geometry' of the edge from 0 to 1 is not"):
        from_networkx(street("epsg:4326", DEGREES, METRES, geometry=shape))
