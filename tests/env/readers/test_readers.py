import networkx
import numpy as np
import pytest

from oltsp_env import (
    Euclidean,
    Instance,
    from_distance_matrix,
    from_networkx,
    load_instance,
    offline_optimum,
)
from tests import cases

SOLOMON = """TINY

VEHICLE
NUMBER CAPACITY
  2      10

CUSTOMER
CUST NO.  XCOORD.  YCOORD.  DEMAND  READY TIME  DUE DATE  SERVICE TIME

  0  10    10  0  0    99  0
  1  13.5  14  1  7.5  99  5
  2  10    8   1  0    99  5
"""
VRPLIB = """NAME : tiny
COMMENT : thereof, café
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 13.5 14
2 10 10
3 10 8
TIME_WINDOW_SECTION
1 7.5 99
2 0 99
3 0 99
DEPOT_SECTION
2
-1
EOF
"""
TINY = Instance(Euclidean(2), [[3.5, 4], [0, -2]], [7.5, 0])
MATRIX = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {}\nEDGE_WEIGHT_SECTION\n{}"


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        path = tmp_path / "instance.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_instance(path)

    return write_and_load


@pytest.mark.parametrize("text", [SOLOMON, VRPLIB])
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        str.lower,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("cp1252"),
        lambda text: "A title\n" + text.replace(".5", ",5"),
    ],
)
def test_files_read_alike_however_they_were_saved(load, text, save):
    assert load(save(text)) == TINY


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "0 4 5 6\n4 0 7 8\n5 7 0 9\n6 8 9 0"),
        ("UPPER_ROW", "4 5 6 7\n8 9"),
        ("UPPER_COL", "4 5 7 6 8 9"),
        ("LOWER_DIAG_ROW", "0 4 0 5 7\n0 6 8 9 0"),
        ("LOWER_DIAG_COL", "0 4 5 6 0 7 8 0 9 0"),
    ],
)
def test_each_tsplib_matrix_layout_gives_the_same_distances(load, layout, weights):
    instance = load(MATRIX.format(layout, weights))
    matrix = instance.space.distances(np.vstack([instance.space.origin, instance.locations]))
    assert matrix[np.triu_indices(4, 1)].tolist() == [4, 5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("hello", "format"),
        ('{"space":\n}', "line 2"),
        ("[" * 100, "nested deeper"),
        ('{"closed": true, "closed": false}', "twice"),
        (SOLOMON.replace("13.5", "1e"), "line 11: '1e'"),
        (SOLOMON.replace("7.5", "-7"), "line 11: READY TIME.*-7"),
        (SOLOMON[:-10], "line 12"),
        (SOLOMON.replace("  0  10    10  0  0    99  0", ""), "line 11: .*depot"),
        (VRPLIB.replace("3 10 8", "2 10 8"), "its own number"),
        (",4,5\n4,0,7\n5,7,0", "labels or distances"),
        (VRPLIB.replace("3 10 8\n", ""), "2 rows, but DIMENSION is 3"),
        (VRPLIB.replace("3 10 8", "3 10"), "line 8"),
        (VRPLIB.replace("EUC_2D", "XRAY1"), "EDGE_WEIGHT_TYPE.*XRAY1"),
        (MATRIX.format("UPPER_ROW", "1 2 3"), "3 numbers.*needs 6"),
        (MATRIX.format("FULL_MATRIX", "0 1 1 1 2 0 1 1 1 1 0 1 1 1 1 0"), "symmetric"),
    ],
)
def test_a_damaged_instance_file_is_refused_with_its_name_and_the_cause(load, content, message):
    with pytest.raises(ValueError, match=f"instance.txt: .*{message}"):
        load(content)


@cases.needs_data
@pytest.mark.parametrize(
    ("name", "first", "closed", "published"),
    [
        ("tsplib/burma14.tsp", 99, True, 3323),
        ("tsplib/gr17.tsp", 99, True, 2085),
        ("solomon/R101.txt", 15, True, 266.774361),
        ("solomon/R101.txt", 15, False, 255.594021),
        ("solomon/C101.txt", 15, True, 930.681542),
        ("solomon/C101.txt", 15, False, 912),
        ("solomon/RC201.txt", 15, True, 745.584098),
        ("solomon/RC201.txt", 15, False, 707.505233),
    ],
)
def test_benchmark_files_have_their_known_optima(name, first, closed, published):
    instance = load_instance(cases.DATA / name).first(first).replace(closed=closed)
    assert offline_optimum(instance).makespan == pytest.approx(published, abs=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        "0,1.5,2\n1.5,0,3\n2,3,0\n",
        "0  1.5 2\n1.5 0  3\n2 3 0",
        "[km] distances\n\n;A;B;C\nA;0;1,5;2\nB;1,5;0,0;3\nC;2;3;0\n",
        ",0,1,2\n0,0,1.5,2\n1,1.5,0,3\n2,2,3,0\n",
        "a\tb\tc\n0\t1.5\t2\t\n1.5\t0\t3\t\n2\t3\t0\t\n",
    ],
)
def test_a_distance_matrix_reads_alike_with_any_labels_and_delimiter(load, content):
    assert load(content) == from_distance_matrix([[0, 1.5, 2], [1.5, 0, 3], [2, 3, 0]])


def test_one_way_streets_are_driven_both_ways(load):
    streets = networkx.MultiDiGraph()
    streets.add_nodes_from((name, {"x": str(x), "y": "0"}) for x, name in enumerate("abc"))
    for tail, head, length in [("a", "b", "4"), ("b", "a", "4"), ("c", "b", "1.5")]:
        streets.add_edge(tail, head, length=length)
    space = from_networkx(streets, origin="b")
    assert (len(space.edges), space.coordinates) == (2, [[1, 0], [0, 0], [2, 0]])
    assert space.distance(space.origin, [space.node("a"), space.node("c")]).tolist() == [4, 1.5]
    text = "\n".join(networkx.generate_graphml(streets))
    assert offline_optimum(load(text.encode("utf-16"))).makespan == 11
    for damaged, message in [
        (text[:-30], r"line \d+"),
        (text.replace(">1.5<", ">far<"), "'length' of the edge from 'c' to 'b'.*'far'"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
        ("<a>" * 99, "nested deeper"),
    ]:
        with pytest.raises(ValueError, match=f"instance.txt: .*{message}"):
            load(damaged)


@cases.needs_data
def test_the_public_road_network_loads():
    space = load_instance(cases.DATA / "roads" / "nyc_graph.graphml").space
    assert (len(space.coordinates), len(space.edges)) == (46, 73)
