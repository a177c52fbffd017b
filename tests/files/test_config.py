import gzip

import pytest

from paperpit.config import load_config
from paperpit.files.text import FileError

SAMPLE = """\
clock: {mode: manual, start: 2012-11-20 10:00:00}
instruments:
  - {symbol: ON, listing: NASDAQ}  # caf\u00e9
  - {symbol: XYZ121222C00050000, ticks: penny}
rules: {regular_end: 15:40:00, max_price: 2.10}
"""


def load(tmp_path, content):
    path = tmp_path / "pit.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path)


def test_scalars_are_typed_by_their_field(tmp_path):
    setup = load(tmp_path, SAMPLE).to_setup()
    assert [instrument.symbol for instrument in setup.instruments] == ["ON", "XYZ121222C00050000"]
    assert dict(setup.rules) == {"regular_end": "15:40:00", "max_price": "2.10"}


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.encode("utf-16-be"),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.replace("\n", "\r").encode(),
        gzip.compress(SAMPLE.encode(), mtime=0),
    ],
    ids=["bom", "utf-16", "utf-16 without a mark", "crlf", "cr", "gzip"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert load(tmp_path, content).to_setup() == load(tmp_path, SAMPLE).to_setup()


BOMB = "a: &a [x, x, x, x, x, x, x, x]\n" + "".join(
    f"{name}: &{name} [{', '.join(['*' + before] * 9)}]\n"
    for before, name in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            SAMPLE.replace("ticks", "tick"),
            ":4: unknown key 'tick'; the nearest known key is 'ticks'",
        ),
        (SAMPLE.replace("penny", "pennies"), ":4: ticks: 'pennies' is not one of standard, penny"),
        (SAMPLE.replace("listing: NASDAQ", "ticks: penny"), ":3: instruments: ON is a stock"),
        (
            SAMPLE.replace("XYZ121222C00050000, ticks: penny", "on"),
            ":2: instruments: ON is given 2",
        ),
        (SAMPLE + "rules: {}\n", ":6: the key 'rules' is given twice"),
        (SAMPLE.encode("cp1252"), ":3: this is not UTF-8 text"),
        ("clock:\n\tmode: wall\n", ":2: not valid YAML: a tab cannot indent"),
        ("- a\n", ":1: expected keys and values"),
        ("clock: " + "[" * 50_000, "nesting depth"),
        ("clock: &loop {mode: *loop}", "nested deeper than the limit"),
        (BOMB, "expands past the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_fault_names_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(FileError) as error:
        load(tmp_path, content)
    assert message in str(error.value)
