import pytest

pytestmark = pytest.mark.filterwarnings("error")
COUNTS = [(7 * n * n % 401 - 200, 11 * n * n % 307 - 150) for n in range(60)]


def facts(recording):
    assert [each.values.tolist() for each in recording.channels] == [
        list(column) for column in zip(*COUNTS, strict=True)
    ]
    return [(each.name, each.rate, each.unit) for each in recording.channels]


def anc(*, channels=2, rates="1200\t1200", precise=1198.8):
    return [
        "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2",
        f"Trial_Name:\twalk\tTrial#:\t1\tDuration(Sec.):\t0.05\t#Channels:\t{channels}",
        f"BitDepth:\t16\tPreciseRate:\t{precise}",
        *["", "", "Name\tL TA\t2\t", f"Rate\t{rates}\t", "Range\t2500\t10000\t"],
        *(f"{n / 1198.8:.6f}\t{a}\t{b}\t" for n, (a, b) in enumerate(COUNTS)),
    ]


def qtm(*, timed=False, names="TA\tSOL", samples=60):
    return [
        *[f"NO_OF_SAMPLES\t{samples}", "FREQUENCY\t2000", "DATA_INCLUDED\tANALOG"],
        *[f"CHANNEL_NAMES\t{names}", "CHANNEL_GAIN\t1\t1", "CHANNEL_FREQUENCIES\t2000\t2000"],
        *(f"{n + 1}\t{n / 2000}\t" * timed + f"{a}\t{b}" for n, (a, b) in enumerate(COUNTS)),
    ]


def test_motion_analysis_has_its_precise_rate(read_text):
    assert facts(read_text(anc())) == [("L TA", 1198.8, "counts"), ("2", 1198.8, "counts")]


@pytest.mark.parametrize("timed", [False, True])
def test_qualisys(read_text, timed):
    assert facts(read_text(qtm(timed=timed))) == [("TA", 2000, None), ("SOL", 2000, None)]


def test_bts_whose_last_row_lacks_its_tab(read_text):
    head = ["BTS ASCII format", "", "Measure unit: \tV", "Frequency: \t1000 Hz", "Frames: \t60", ""]
    rows = [f"{n:6}\t{n / 1000:6.3f}\t{a:9.2f}\t{b:9.2f}\t" for n, (a, b) in enumerate(COUNTS)]
    text = "\n".join([*head, " Frame\t  Time\tTA\tSOL\t", *rows]).rstrip()
    assert facts(read_text(text)) == [("TA", 1000, "V"), ("SOL", 1000, "V")]
    with pytest.warns(UserWarning, match="truncated"):
        assert read_text(text[:-1]).channels[0].samples == 59


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (anc(channels=3), "counts 3 channels and names 2"),
        (anc(rates="1200\t600"), "differ in rate"),
        (anc(precise=2000), "2000 Hz and the time column"),
        (qtm(names="TA"), "names 1 columns and the rows have 2"),
    ],
)
def test_a_header_that_contradicts_itself_is_refused(read_text, lines, message):
    with pytest.raises(ValueError, match=message):
        read_text(lines)


def test_fewer_rows_than_declared_are_a_warning(read_text):
    with pytest.warns(UserWarning, match="60 of the 100"):
        read_text(qtm(samples=100))
