"""Tables of specimens and files of landmarks, as people save them."""

import json

import numpy as np
import pytest
import shapes
from checkout import gg
from gauge_geodesic.core.analysis.marks import read_marks
from gauge_geodesic.core.analysis.table import read_table
from gauge_geodesic.core.model.surface import Surface

NAMES = ["a1", "bé", "c"]
CLEAN = "name,genus,mass\na1,Adapis,1.5\nbé,Lemur,2\nc,Adapis,\n"
EXPECTED = {"genus": ["Adapis", "Lemur", "Adapis"], "mass": [1.5, 2.0, None]}


def saved(folder, text, name="table.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "Teeth, 2024\n\n" + CLEAN.replace("\nc", "\n,,\n\nc") + "Total,,3.5\n",
        CLEAN.replace("a1,", " A1.OFF , ").replace("c,Adapis,", "c,ADAPIS.,n/a"),
        CLEAN.replace("é", "e\u0301"),
        "genus,mass,id\nLemur,2,scans/bé.ply\nOther,9,z\nAdapis,1.5,a1\nAdapis,,c\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    assert read_table(saved(tmp_path, text), NAMES) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.encode("utf-16"), "UTF-8"),
        (CLEAN.encode("cp1252"), "UTF-8"),
        (CLEAN.partition("\n")[2], "no row of headings"),
        (CLEAN.replace("1.5", '"1,500"'), 'line 2: "1,500" is not plainly a number'),
        (CLEAN.replace("1.5", "1.5 g"), "no unit"),
        (CLEAN.replace("1.5", "1,5"), "line 2: it has more cells"),
        (CLEAN + "a1,Lemur,1\n", "lines 2 and 5"),
        (CLEAN.replace("mass", "Genus"), "two columns"),
        ("name,genus\nx,y\n", "no column of specimen names"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(gg.ShapeError, match=words):
        read_table(saved(tmp_path, text), NAMES)


def test_a_specimen_without_a_row_is_named(tmp_path):
    table, (warning,) = read_table(saved(tmp_path, CLEAN), [*NAMES, "d"])
    assert table["genus"][3] is None and 'no row for "d"' in warning


BOX = Surface(*shapes.box((2, 4, 6)), '"box"')
POINTS = np.array([[1, 0.5, 2], [-1, 2, 0.25]])
TPS = "LM3=2\n1 0.5 2\n-1 2 0.25\nID=a1\n"
CSV = "name,landmark,x,y,z\na1,1,1,0.5,2\na1,2,-1,2,0.25\n"


def markups(points, system):
    marks = [{"position": point} for point in points.tolist()]
    return json.dumps({"markups": [{"coordinateSystem": system, "controlPoints": marks}]})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.tps", TPS),
        ("m.TPS", "\ufefflm3 = 2\r\n2 1 4\r\n\r\n-2\t4 0,5\r\nIMAGE=A1.jpg\r\nID=0\r\nSCALE=0,5"),
        ("m.tps", TPS.replace("ID", "CURVES=1\nPOINTS=1\n0 0 3\nID")),
        ("m.csv", CSV),
        ("m.csv", "Points\nZ (mm);Y (mm);X (mm);Specimen\n2;0,5;1;a1\n0,25;2;-1;a1\n"),
        ("a1.mrk.json", markups(POINTS, "LPS")),
        ("a1.mrk.json", markups(POINTS * [-1, -1, 1], "RAS")),
        ("a1.fcsv", "# CoordinateSystem = 0\nF1,-1,-0.5,2,0\nF2,1,-2,0.25,0\n"),
    ],
)
def test_landmark_files_give_the_same_points(tmp_path, name, text):
    path = saved(tmp_path, text, name)
    marks = read_marks(tmp_path if name.startswith("a1") else path, [BOX] * 2, NAMES[:2])
    assert marks[0] == pytest.approx(POINTS) and np.isnan(marks[1]).all()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("m.tps", TPS.replace("LM3", "LM"), "2D"),
        ("m.tps", TPS.replace("=2", "=3"), "LM3=3, but 2 points"),
        ("m.tps", TPS + TPS, "twice"),
        ("m.tps", TPS.replace("a1", "other"), "none of the shapes"),
        ("m.tps", TPS + "SCALE=1000", "units and axes"),
        ("m.csv", CSV.replace(",z", ",w"), "x, y and z"),
        ("m.csv", CSV.replace("0.5", ""), "lacks a coordinate"),
        ("a1.fcsv", "", "is empty"),
        ("a1.mrk.json", "{", "3D Slicer"),
    ],
)
def test_a_doubtful_landmark_file_is_refused(tmp_path, name, text, words):
    with pytest.raises(gg.ShapeError, match=words):
        read_marks(saved(tmp_path, text, name), [BOX] * 2, NAMES[:2])
