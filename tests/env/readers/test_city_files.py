"""Logs and road files as other people's tools write them."""

import gzip
import json

import networkx
import numpy as np
import pandas
import pytest

from oltsp_env import Instance, from_networkx, load_instance, read_log
from tests import cases, towns
from tests.towns import degrees

PLACES = {"time": "placed", "lonlat": "lon,lat", "speed": 250, "episode": "day"}
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="l" {} attr.name="length" attr.type="double"><default>7</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"><data key="l">2</data></edge><edge source="b" target="c" {}/>
</graph></graphml>"""


def test_several_files_make_one_log_however_each_was_saved(tmp_path):
    orders, paths = towns.orders(), [tmp_path / name for name in ("a.csv", "b.csv.gz", "c.csv")]
    orders[:15].to_csv(paths[0], index=False)
    orders[15:30].iloc[:, ::-1].to_csv(paths[1], index=False)
    orders[30:].to_csv(paths[2], index=False, sep=";", decimal=",")
    assert read_log(paths[::-1], **PLACES).instances() == read_log(orders, **PLACES).instances()
    paths[0].write_text(paths[0].read_text() + "2024-03-09 10:00,,52.5,True\n")
    with pytest.warns(UserWarning, match=r"lon is empty in .*a\.csv \(first on line 17"):
        read_log(paths, **PLACES)
    paths[1].write_bytes(paths[1].read_bytes()[:-30])
    with pytest.raises(ValueError, match=r"b\.csv\.gz: the gzip file is damaged"):
        read_log(paths, **PLACES)
    with pytest.raises(ValueError, match="different files"):
        read_log(paths[:1] * 2, **PLACES)


@pytest.mark.parametrize(("key", "edge"), [("", ""), ('for="all"', 'directed="true"')])
def test_graphml_may_have_a_key_for_all_elements_and_edges_of_mixed_direction(tmp_path, key, edge):
    (path := tmp_path / "roads.gz").write_bytes(gzip.compress(GRAPHML.format(key, edge).encode()))
    assert load_instance(path).space.lengths.tolist() == [2, 7]


@pytest.mark.parametrize(
    "content",
    [
        b'<?xml version="1.0"?>\n<osm version="0.6"></osm>',
        b'{"type": "FeatureCollection", "features": []}',
        b"\0\0\x27\x0a" + bytes(96),
    ],
)
def test_another_map_format_is_refused_with_how_to_convert_it_to_graphml(tmp_path, content):
    (tmp_path / "map").write_bytes(content)
    with pytest.raises(ValueError, match=r"osmnx\.save_graphml"):
        read_log(towns.orders(), roads=tmp_path / "map", **PLACES)


@pytest.mark.parametrize("crs", [None, "EPSG:4258", "epsg:4269", "+proj=longlat +ellps=GRS80"])
def test_degrees_on_any_datum_are_degrees(crs):
    graph = towns.streets([(0, 0), (1000, 0)])
    graph.graph |= {"crs": crs} if crs else {}
    assert towns.in_minutes(graph).lengths.sum() == pytest.approx(4)


@pytest.mark.parametrize("block", [1, 0.5, 10])
def test_a_small_made_up_grid_is_not_in_degrees_and_has_the_usual_gap(block):
    graph = networkx.grid_2d_graph(4, 4)
    networkx.set_edge_attributes(graph, block, "length")
    for x, y in graph:
        graph.add_node((x, y), x=x * block, y=y * block)
    rows = pandas.DataFrame({"t": range(4), "x": [0, 0, -199, -201], "y": 0.0})
    with pytest.warns(UserWarning, match="skipped 1 of 4 rows: the place is over 200 from"):
        assert not read_log(rows, time="t", xy="x,y", roads=graph).space.street_map.in_degrees


def test_a_multi_line_is_a_shape_and_a_saved_network_keeps_its_map(tmp_path):
    graph, bend = towns.streets([(0, 0), (1000, 0)]), degrees(500, 150)
    start, middle, end = ("{} {}".format(*at) for at in (degrees(0, 0), bend, degrees(1000, 0)))
    shape = f"MULTILINESTRING (({end}, {middle}), ({start}, {middle}))"
    networkx.set_edge_attributes(graph, shape, "geometry")
    for roads in (from_networkx(graph), from_networkx(towns.streets([(0, 0), (500, 150)]))):
        (tmp_path / "day").write_text(json.dumps(Instance(roads, [roads.nearest(bend)]).to_dict()))
        day = load_instance(tmp_path / "day")
        np.testing.assert_allclose(day.space.coordinates_of(day.locations)[0], bend)


def test_a_swapped_origin_is_caught_without_roads():
    with pytest.raises(ValueError, match="if it were swapped"):
        read_log(towns.orders(), origin=towns.CORNER[::-1], **PLACES)


def test_travel_times_serve_as_lengths_and_the_one_way_detour_is_measured():
    """One block, which may be driven round in one direction only."""
    corners = [(0, 0), (100, 0), (100, 100), (0, 100)]
    graph = networkx.DiGraph(towns.streets([*corners, corners[0]]))
    graph.remove_edges_from([(str(corners[k]), str(corners[k - 1])) for k in range(4)])
    networkx.set_edge_attributes(graph, 30.0, "seconds")
    rows = pandas.DataFrame([("2024-03-01", *degrees(100, 0))], columns=["placed", "lon", "lat"])
    terms = PLACES | {"roads": graph, "length": "seconds", "speed": 60, "origin": towns.CORNER}
    log = read_log(rows, **terms)
    assert log.space.distance(log.space.origin, log.places[0]) == pytest.approx(0.5)
    assert log.space.one_way_detour == pytest.approx(1)  # four sides in place of two
    with pytest.raises(ValueError, match="--length needs --speed"):
        read_log(rows, **terms | {"speed": None})


def test_too_many_junctions_are_refused_with_the_roads_the_memory_and_the_flag(tmp_path):
    networkx.write_graphml(towns.town(), path := tmp_path / "town.graphml")
    with pytest.raises(ValueError, match=r"town\.graphml: .*got 22.* GB .*--max-junctions 22"):
        read_log(towns.orders(), roads=path, max_junctions=20, **PLACES)
    assert read_log(towns.orders(), roads=path, max_junctions=22, **PLACES).space.vertex_count == 22


@cases.needs_data
def test_hanoi_loads_with_its_travel_times():
    path = cases.DATA / "roads" / "hanoi.graphml.gz"
    rows = pandas.DataFrame({"placed": "2024-03-01", "lon": [105.85, 105.84], "lat": 21.025})
    log = read_log(rows, **PLACES | {"roads": path, "length": "travel_time", "speed": 60})
    assert 1 < log.space.distance(*log.places) < 4
