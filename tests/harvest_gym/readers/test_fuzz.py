"""Damaged files of every kind give a result or an InputError, and nothing else."""

import random
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from harvest_gym.errors import InputError
from harvest_gym.readers.networks.links import read_link_file
from harvest_gym.readers.networks.node_tables import TableOptions
from harvest_gym.readers.networks.positions import read_positions
from harvest_gym.scenario import Trace, line, load_scenario, scenario_to_toml
from harvest_gym.topologies import from_files
from harvest_gym.topologies.graphs import collection_scenario

ROUNDS = 60
SPLINTERS = [
    *b',;|\t "\n\r\0#-.:/%[]{}<>=\\\xff\xe9'.decode("latin-1"),
    *(
        "",
        "nan",
        "inf",
        "1e999",
        "-1e300",
        "9" * 30,
        "9" * 5000,
        "0",
        "-999",
        "24:00",
        "31/02/2024",
        "0000-00-00",
    ),
    *("1970-01-01", "9999-12-31", "time", "year", "GHI", "Total", "sep=", "\xd9\xa3", "\xc2\xb2", "null"),
]


def rows(pattern, count=8):
    return "".join(pattern.format(row, 12.5 * row) + "\n" for row in range(1, count))


def trace(path, **keys):
    read = Trace(file=path, scale=1, **keys)
    values = read.replay(86_400, 1).values
    assert len(values)
    assert (np.isfinite(values) & (values >= 0)).all()


def network(layout):
    collection_scenario(layout, from_files.likely_sink(layout), None, {})


def case(name):
    return (Path(__file__).parent / "cases" / name).read_text("utf-8")


def positions(path):
    network(from_files.layout_in_range(read_positions(path, TableOptions(), 30), 30))


def links(path):
    network(from_files.layout_of_links(read_link_file(path, TableOptions()), {}, 0.5, False))


GRAPH = nx.path_graph(3)
nx.set_node_attributes(GRAPH, 1.5, "x")
nx.set_node_attributes(GRAPH, 2, "y")
nx.set_edge_attributes(GRAPH, 0.9, "prr")
SAMPLES = {
    "log": (trace, "Roof\ntime,GHI (Wh/m2),note\n" + rows("2024-01-0{0} 1{0}:00:00+01:00,{1},ok")),
    "local log": (
        trace,
        "Date;Time;P\n" + rows("2{0}.01.2024;1{0}:00;{1}").replace(".5", ",5").replace(".0\n", "\n"),
    ),
    "parts": (trace, "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n" + rows("2024,1,1,{0},{1}")),
    "midc": (trace, "x,Year,DOY,MST,Global [W/m^2]\n" + rows("0,2024,7,{0}00,{1}")),
    "unix": (trace, rows("17000000{0}0 {1}")),
    "bare": (trace, rows("{1}")),
    "tmy2": (trace, " 1 A\n" + rows(" 8801010{0}000000000100?00000?0" + "0" * 113, 3)),
    "epw": (trace, "DATA PERIODS,1\n" + rows("2018,1,1,{0},0,?,2,1,94,9,9,9,2,{1}" + ",9" * 21, 4)),
    "json": (
        trace,
        '{"properties": {"parameter": {"A": {"2024010100": 1, "2024010101": 2}}}, "parameters": {}}',
    ),
    "positions": (
        positions,
        "id,x,y\n" + rows("{0},{1},{0}"),
    ),
    "links": (
        links,
        rows("{0} 1 0.{0}"),
    ),
    "graphml": (
        links,
        "\n".join(nx.generate_graphml(GRAPH)),
    ),
    "matrix": (links, case("matrix4.csv")),
    "gains": (links, case("tossim.txt")),
    "gml": (links, case("tiny.gml")),
    "node-link": (
        links,
        '{"nodes": [{"id": 1, "lat": 5, "lon": 6}, {"id": 2}], "links": [{"source": 1, "target": 2}]}',
    ),
    "json nodes": (positions, case("nodes.json")),
    "cooja": (positions, case("tiny.csc")),
    "degrees": (positions, "id,lat,lon,alt\n" + rows("{0},10.000{0},20,{1}")),
    "cams": (trace, case("cams_minute.csv")),
    "surfrad": (trace, case("surfrad_like.dat")),
    "srml": (trace, case("numeric_header.txt")),
    "meter": (trace, case("meter_total.csv")),
    "tables": (trace, case("two_tables.csv").replace("°", "").replace("²", "2")),
    "series": (lambda path: trace(path, where="entity_id=sensor.desk_pressure"), case("two_entities.csv")),
    "days": (trace, "Lat 45 Lon 8\ndate,GHI (MJ/m2)\n" + rows("2024-01-0{0},{1}")),
    "scenario": (load_scenario, scenario_to_toml(line(3))),
}


def damaged(text, seed):
    draw = random.Random(seed)
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(draw.choice([1, 1, 2, 5])):
        start = draw.randrange(len(pieces) + 1)
        length = draw.choice([0, 1, 1, 1, 3, 20, 1000])
        pieces[start : start + length] = [draw.choice(SPLINTERS)]
    return "".join(pieces).encode("latin-1")


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::harvest_gym.errors.HarvestWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damage_gives_a_result_or_an_input_error(tmp_path, kind):
    (read, text), path = SAMPLES[kind], tmp_path / "file"
    path.write_text(text)
    read(path)
    refused = 0
    for seed in range(ROUNDS):
        path.write_bytes(damaged(text, seed))
        try:
            read(path)
        except InputError:
            refused += 1
    assert 0 < refused < ROUNDS
