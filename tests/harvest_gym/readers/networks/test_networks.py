import networkx as nx
import pytest

from harvest_gym.errors import HarvestWarning, InputError
from harvest_gym.readers.networks.links import read_link_file
from harvest_gym.readers.networks.node_tables import TableOptions
from harvest_gym.readers.networks.positions import read_positions

pytestmark = pytest.mark.filterwarnings("error::harvest_gym.errors.HarvestWarning")


def read_links(path, options):
    return read_link_file(path, options).links


@pytest.fixture
def file(tmp_path):
    def file(content):
        path = tmp_path / "network.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return file


@pytest.mark.parametrize(
    "content",
    [
        "1 21.5 23\n2 24.5 -2\n3 0 19\n",
        "moteid x_location y_location\n1   21.5 23\n2 24.5\t-2\n3 0 19\n",
        "# id x y\n1 21,5 23\n2 24,5 -2\n3 0 19\n",
        "1.000000e+00 2.15e+01 23\n2.000000e+00 24.5 -2\n3.000000e+00 0 19\n",
        "Lab, first floor\n\nY (m);Room;NodeID;X (m)\n"
        "23;a b;1;21,5\n-2;c;2;24,5\n19;d;3;0\nTotal;;;46\n".encode("utf-16"),
        "id,x,y,z\n-,m,m,m\n1,21.5,23,\n2,24.5,-2,\n3,0,19,\n",
        "x|y\n21.5|23\n24.5|-2\n0|19\n",
        "21.5,23\n24.5,-2\n0,19",
        "Knoten;Ost;Nord\n1;21,5;23\n2;24,5;-2\n3;0;19\n",
    ],
)
def test_positions_read_the_same_however_they_were_saved(file, content):
    assert read_positions(file(content), TableOptions()) == {"1": (21.5, 23), "2": (24.5, -2), "3": (0, 19)}


def test_a_last_position_that_passes_for_a_summary_is_named(file):
    with pytest.warns(HarvestWarning, match="line 4 has coordinates, but was not read as a node"):
        assert list(read_positions(file("id,x,y\nAnn,0,0\nBob,5,0\nMax,9,3\n"), TableOptions())) == [
            "Ann",
            "Bob",
        ]


def test_positions_may_have_three_coordinates_and_any_ids(file):
    positions = read_positions(file("base 0 0 1\n007 1 2 3\nNA 4 5 6\n"), TableOptions())
    assert positions == {"base": (0, 0, 1), "007": (1, 2, 3), "NA": (4, 5, 6)}


def test_degrees_become_metres(file):
    positions = read_positions(file("name,lat,lon\na,60,10\nb,60,10.002\n"), TableOptions())
    assert positions["b"][0] - positions["a"][0] == pytest.approx(111.2, abs=0.1)


def test_three_unnamed_columns_are_not_guessed_silently(file):
    path = file("5 1 2\n9 3 4\n")
    with pytest.warns(HarvestWarning, match="id,x,y; give --columns"):
        assert read_positions(path, TableOptions()) == {"5": (1, 2), "9": (3, 4)}
    assert read_positions(path, TableOptions("x,y,z")) == {"1": (5, 1, 2), "2": (9, 3, 4)}


@pytest.mark.parametrize(
    "content",
    [
        "a b 0.9\nb 1 0.5\n1 2 1\n2 2 0\n",
        "Survey,,\n,,\na,b,0.9\nb,1,0.5\n1,2,1\n",
        "sep=;\na;b;0,9\nb;1;0,5\n1;2;1\n",
        "PRR (%)\tRx\tTx\tRSSI\n90\tb\ta\t-80\n50\t1\tb\t-90\n100\t2\t1\t-70\n",
        "Source,Target,delivery_probability\na,b,90%\nb,1,50%\n1,2,100%\n",
    ],
)
def test_links_read_the_same_however_they_were_saved(file, content):
    assert read_links(file(content), TableOptions()) == {("a", "b"): 0.9, ("b", "1"): 0.5, ("1", "2"): 1}


@pytest.mark.parametrize("header", ["", "from,to\n"])
@pytest.mark.parametrize("names", ["a b c d", "node1 node2 node3 sink", "gw 1 2 3", "1 2 3 gw", "s m k t"])
def test_no_link_is_taken_for_a_header_or_a_footer(file, header, names):
    links = list(nx.utils.pairwise(names.split()))
    text = header + "".join(f"{sender},{receiver}\n" for sender, receiver in links)
    assert list(read_links(file(text), TableOptions())) == links


@pytest.mark.parametrize(
    ("content", "warning", "links"),
    [
        ("1 2 0.5\n 0 2 \n3 2 1\n", "1 incomplete row, first on line 2", {("1", "2"): 0.5, ("3", "2"): 1}),
        ("1 2 0.5\n1 2 1\n", "mean probability of 1 link", {("1", "2"): 0.75}),
        ("from,to,rssi\n1,2,-80\n", "every link counts as perfect", {("1", "2"): 1}),
        ("from,to,prr\n1,2,80\n", "as percentages", {("1", "2"): 0.8}),
        ("from,to\na,Sink\nb,sink\n", "'Sink' and 'sink'", {("a", "Sink"): 1, ("b", "sink"): 1}),
        ("from,to\nsüd,b\n".encode("cp1252"), "--encoding", {("süd", "b"): 1}),
    ],
)
def test_what_was_assumed_about_links_is_reported(file, content, warning, links):
    with pytest.warns(HarvestWarning, match=warning):
        assert read_links(file(content), TableOptions()) == links


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_positions, "id,x,y\na,1,2\na,3,4\n", "line 3: node 'a' is already on line 2"),
        (read_positions, "id,x,y\na,1,2\nb,3,\n", "line 3 has no usable coordinate in column 'y'"),
        (read_positions, "id,x,y\na,1,2\nb,3,4\nc,far,away\n", "line 4: 'far'"),
        (read_positions, "1 2 3 4 5\n2 3 4 5 6\n", "--columns"),
        (read_links, "1 2 -80\n2 3 -70\n", "line 1: '-80' in column 3 is not a probability"),
        (read_links, "1 1 1\n", "no links"),
        (read_links, "from,to\n", "no rows"),
    ],
)
def test_unusable_tables_name_the_line_and_the_cause(file, read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(file(content), TableOptions())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1251"])
def test_graphml_keeps_labels_positions_and_probabilities(file, encoding):
    graph = nx.DiGraph()
    graph.add_node("n0", label="\u044e\u0433", x="1.5", y="2", colour="red")
    graph.add_node("n1", label="sink")
    graph.add_edge("n0", "n1", PRR=0.8)
    text = f'<?xml version="1.0" encoding="{encoding}"?>\n' + "\n".join(nx.generate_graphml(graph))
    read = read_link_file(file(text.encode(encoding)), TableOptions())
    assert (read.nodes["\u044e\u0433"]["x"], read.nodes["\u044e\u0433"]["y"]) == (1.5, 2)
    assert read.links == {("\u044e\u0433", "sink"): 0.8}


@pytest.mark.parametrize(
    ("content", "cause"),
    [("<graphml", "not valid GraphML"), ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities")],
)
def test_unusable_graphml_is_refused(file, content, cause):
    with pytest.raises(InputError, match=cause):
        read_links(file(content), TableOptions())


def test_coordinates_in_different_units_take_that_of_x(file):
    assert read_positions(file("id,x (km),y (km),z (m)\na,1,2,500\n"), TableOptions()) == {"a": (1, 2, 0.5)}
    by_degrees = read_positions(file("id,lat,lon,altitude (ft)\na,50,8,100\n"), TableOptions())
    assert by_degrees["a"] == pytest.approx((0, 0, 30.48))


def test_an_arrow_between_two_nodes_is_not_a_node(file):
    assert read_links(file("a -> b 0.5\nb -> c 1\n"), TableOptions()) == {("a", "b"): 0.5, ("b", "c"): 1}
