import sys

import pytest

ECP5 = b"\xff\0Part: LFE5U-25F-6CABGA381\0\xff\xff\xff\xbd\xb3"
ICE40 = b"\xff\0\0\xff\x7e\xaa\x99\x7e"


@pytest.fixture
def ran(tmp_path, monkeypatch):
    """A stand-in for openFPGALoader notes its arguments here. It fails with the words in SAYS,
    but exits with 0 if it LIES."""
    script = tmp_path / "openFPGALoader"
    script.write_text('#!/bin/sh\necho "$@" > "$0.ran"\necho "$SAYS"\ntest -z "$SAYS" -o "$LIES"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    return tmp_path / "openFPGALoader.ran"


@pytest.mark.parametrize(
    ("name", "contents", "board"),
    [("ulx3s-25f-walker.bit", ECP5, "ulx3s"), ("-a b.bin", ICE40, "ice40_generic --verify")],
)
def test_the_file_chooses_the_board(mwave, ran, tmp_path, name, contents, board):
    (tmp_path / name).write_bytes(contents)
    assert mwave("program", tmp_path / name).code == 0
    assert ran.read_text() == f"--board {board} {tmp_path / name}\n"


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("top.bit", None, "No such file"),
        ("ulx3s-25f-walker.bit", b"", "is empty"),
        ("notes.bit", b"text", "not a bitstream"),
        ("icebreaker-up5k-canceller.bin", ECP5, "for the ulx3s, not the icebreaker"),
    ],
)
def test_a_wrong_file_is_not_loaded(mwave, ran, tmp_path, name, contents, message):
    if contents is not None:
        (tmp_path / name).write_bytes(contents)
    outcome = mwave("program", tmp_path / name)
    assert (outcome.code, message in outcome.err, ran.exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("says", "advice"),
    [
        ("-3 (device not found)", "absent"),
        ("-4 (usb_open() failed)", "/etc/udev/rules.d"),
        ("-5 (unable to claim usb device)", "busy"),
    ],
)
def test_a_failure_says_what_to_do(mwave, ran, tmp_path, monkeypatch, says, advice):
    monkeypatch.setenv("SAYS", f"unable to open ftdi device: {says}")
    (tmp_path / "top.bit").write_bytes(ECP5)
    outcome = mwave("program", tmp_path / "top.bit")
    assert (outcome.code, advice in outcome.err, says in outcome.err) == (1, True, True)


@pytest.mark.parametrize(
    ("says", "advice"),
    [
        ("Verification failed at 4096", "does not hold what was written"),
        ("Wait for CDONE \x1b[31mFAIL\x1b[0m", "did not start"),
        ("Erasing: Fail", "Erasing: Fail"),
    ],
)
def test_a_failure_that_exits_with_zero_is_no_success(
    mwave, ran, tmp_path, monkeypatch, says, advice
):
    monkeypatch.setenv("SAYS", says)
    monkeypatch.setenv("LIES", "1")
    (tmp_path / "top.bin").write_bytes(ICE40)
    outcome = mwave("program", tmp_path / "top.bin")
    assert (outcome.code, advice in outcome.err) == (1, True)


def test_a_missing_loader_is_named_with_where_to_get_it(mwave, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "openfpgaloader", None)
    (tmp_path / "top.bit").write_bytes(ECP5)
    outcome = mwave("program", tmp_path / "top.bit")
    assert (outcome.code, "apt install openfpgaloader" in outcome.err) == (2, True)
