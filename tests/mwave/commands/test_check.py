"""`mwave vectors` and `mwave check`."""

import json
import shutil
from pathlib import Path

import pytest

from mwave.api.blocks import export_vectors, export_verilog
from mwave.blocks import BLOCKS

ONE, TWO, THREE = "3F800000", "40000000", "40400000"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("add")
    export_vectors("add", folder, count=50)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    return Path(shutil.copytree(written, tmp_path / "add"))


def edit_line(path, number, change):
    lines = path.read_text().splitlines()
    lines[number] = change(lines[number])
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("sub", "mac", "gs-cell") else pytest.param(name, marks=pytest.mark.slow)
        for name in BLOCKS
    ],
)
def test_the_hardware_passes_its_vectors(name, mwave, tmp_path):
    assert mwave("vectors", name, "-o", tmp_path, "--seed", 5).code == 0
    outcome = mwave("check", name, tmp_path, "--json")
    assert (outcome.code, outcome.json["mismatches"]) == (0, 0)
    assert outcome.json["cases"] > 0


def test_a_wrong_word_is_found(mwave, folder):
    edit_line(folder / "expected.hex", 7, lambda line: "12345678" + line[8:])
    outcome = mwave("check", "add", folder, "--json")
    assert (outcome.code, outcome.json["cases"], outcome.json["mismatches"]) == (1, 50, 1)
    assert outcome.json["first_mismatch"].startswith("expected.hex, row 7: o_value is ")
    assert outcome.json["first_mismatch"].endswith("should be 12345678")


def test_a_mismatch_is_given_in_numbers_and_in_units_of_the_last_place(mwave, folder):
    edit_line(folder / "input.hex", 3, lambda line: f"{ONE} {TWO}")
    edit_line(folder / "expected.hex", 3, lambda line: "403ffffe 00")
    out = mwave("check", "add", folder).out
    assert "In run 1, sample 3, clock " in out
    assert "o_value is 3, and should be 2.99999952: 2 units of the last place apart" in out


def test_it_says_what_it_ran_and_can_run_the_users_verilog(mwave, tmp_path):
    source = export_verilog("eq", tmp_path, top="mine").files[0]
    source.write_text(source.read_text().replace("assign o_value = ", "assign o_value = !"))
    ours = mwave("check", "eq", tmp_path)
    assert ours.code == 0 and "own eq, built afresh, and not the Verilog in that folder" in ours.out

    waves = tmp_path / "waves.vcd"
    theirs = mwave("check", "eq", tmp_path, "--verilog", source, "--trace", waves, "--json")
    assert (theirs.code, theirs.json["mismatches"]) == (1, theirs.json["cases"])
    assert theirs.json["ran"] == f"the module mine in {source}"
    assert " o_value " in waves.read_text()
    assert f"#{10 * theirs.json['clock']}\n" in waves.read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rubbish", "no Verilog module"),
        ("module a(clk, rst, i_a, i_b, i_valid); endmodule", "a lacks these ports of add: o_value"),
    ],
)
def test_verilog_without_the_blocks_ports_is_refused(mwave, folder, text, cause):
    (folder / "mine.v").write_text(text)
    outcome = mwave("check", "add", folder, "--verilog", folder / "mine.v")
    assert outcome.code == 2 and cause in outcome.err


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("input.hex", lambda line: "", "has 49 rows, and should have 50"),
        ("input.hex", lambda line: line[:8], "line 2: 1 words, not 2"),
        ("input.hex", lambda line: "1" + line, "does not fit 32 bits"),
        ("expected.hex", lambda line: "x" + line[1:], "is not hexadecimal"),
        ("manifest.json", lambda line: "", "not a manifest"),
        ("manifest.json", lambda line: line[:-1], "not JSON"),
    ],
)
def test_damaged_vectors_are_refused(mwave, folder, file, change, message):
    edit_line(folder / file, 1, change)
    outcome = mwave("check", "add", folder)
    assert outcome.code == 2
    assert message in outcome.err


def test_vectors_of_another_block_or_version_are_refused(mwave, folder):
    assert "for add, not sub" in mwave("check", "sub", folder).err
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"version": 2}))
    assert "format version 2" in mwave("check", "add", folder).err


def test_version_1_as_it_was_released(mwave, tmp_path):
    columns = {
        "runs.hex": {"rows_of_input": 32, "rows_of_expected": 32},
        "input.hex": {"i_a": 32, "i_b": 32},
        "expected.hex": {"o_value": 32, "o_flags": 5},
    }
    manifest = {"format": "mwave-vectors", "version": 1, "block": "add"}
    manifest["parameters"] = {"exponent_bits": 8, "fraction_bits": 23}
    manifest["files"] = {file: {"rows": 1, "columns": each} for file, each in columns.items()}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    for file, row in zip(columns, ["1 1", f"{ONE} {TWO}", f"{THREE} 00"], strict=True):
        (tmp_path / file).write_text(f"// {' '.join(columns[file])}\n{row}\n")
    assert mwave("check", "add", tmp_path).out.startswith("add: 1 cases, 0 mismatches\n")


def test_a_parameter_of_another_block_is_refused(mwave, tmp_path):
    outcome = mwave("vectors", "add", "-o", tmp_path / "new", "--cells", 2)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert "add has no parameter cells" in outcome.err


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_testfloat_lines(mwave, tmp_path, encoding):
    lines = [
        f"{ONE} {TWO} {THREE} 00",
        f"{ONE} 00000001 {ONE}",  # Inexact, but the line does not say.
        "",
        "7F800000 FF800000 FFC00001 10",
        f"{ONE} 00000001 {ONE} 00",
        f"{ONE}\t{ONE}\t{THREE}",
    ]
    (tmp_path / "cases").write_text("\r\n".join(lines), encoding)
    outcome = mwave("check", "add", tmp_path / "cases", "--json")
    assert (outcome.code, outcome.json["cases"], outcome.json["mismatches"]) == (1, 5, 2)
    assert "line 5: o_flags is 01 in the hardware, and should be 00" in outcome.out


def test_lines_for_the_mac(mwave, tmp_path):
    (tmp_path / "cases").write_text(f"{ONE} {TWO} {ONE} {ONE} {THREE} 00\n{TWO} {ONE} {TWO}\n")
    assert mwave("check", "mac", tmp_path / "cases").out.startswith("mac: 2 cases, 0 mismatches\n")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("add", "", "holds no cases"),
        ("add", f"{ONE} {ONE} 00", "line 1: add needs 'a b result'"),
        ("sqrt", f"{ONE} {TWO} {THREE}", "sqrt needs 'a result'"),
        ("add", f"{ONE} {ONE} {TWO}\n3C00 3C00 4000 00", "line 2: add needs"),
        ("add", "3FF0000000000000 " * 3, "each of 8 digits"),
        ("lt", f"{ONE} {TWO} {THREE} 00", "of 8, 8, 1 digits"),
        ("lt", f"{ONE} {TWO} 2 00", "2 does not fit 1 bits"),
        ("add", "1.0 2.0 3.0", "'1.0' is not hexadecimal"),
        ("add", "00", "add needs"),
        ("gs-cell", ONE, "only float units"),
    ],
)
def test_other_lines_are_refused(mwave, tmp_path, name, text, message):
    (tmp_path / "cases").write_text(text)
    outcome = mwave("check", name, tmp_path / "cases")
    assert outcome.code == 2
    assert message in outcome.err
