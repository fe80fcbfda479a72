"""The fast reader of large text files gives what the careful one does, or steps aside."""

import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.tables import TableKeys, bulk, read_table

ROWS = [f"{n % 7:03},{'ab'[n % 2]} x,{n / 8},{n}" for n in range(700)]
PLAIN = "\n".join(["id,name,price,count", *ROWS, ""])


def late(row):
    """A file with an odd row past those that are sniffed."""
    return PLAIN.replace(ROWS[600], row)


FAST = {
    "plain": PLAIN,
    "windows": "\ufeff" + PLAIN.replace("\n", "\r\n") + "\r\n",
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs and spaces": PLAIN.replace(",", "\t "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "missing": late("7,,NA,."),
    "quoted": late('"7","a, b","1.5",1e3'),
    "infinite": late("7,a,inf,3"),
    "text among whole numbers": late("7,a,1.5,many"),
    "a leading zero": late("7,a,1.5,007"),
    "a thousands separator": late('7,a,1.5,"1,200"'),
    "a plus": late("7,a,1.5,+7"),
    "hexadecimal": late("7,a,1.5,0x1F"),
    "a long whole number": late("7,a,1.5,12345678901234567891"),
}
CAREFUL = {
    "title": "Prices\n" + PLAIN,
    "footer": PLAIN + "Source: none given,,,\n",
    "blank line": late(""),
    "blank row": late(",,,"),
    "short row": late("7,a"),
    "long row": late("7,a,1,2,3"),
    "text among fractions": late("7,a,cheap,3"),
    "a byte of 0": late("7,a\0,1.5,3"),
    "percent": late("7,a,5%,3"),
    "quote after a space": late('7, "a",1.5,3'),
    "line break in a cell": late('7,"a\nb",1.5,3'),
}


def outcome(path):
    results = []
    for ask in (
        lambda table: (list(table.frame.columns), list(table.frame.index), table.notes),
        lambda table: table.numbers("price"),
        lambda table: table.numbers("count"),
        lambda table: [list(part) for part in table.labels("id", "person")],
        lambda table: [list(part) for part in table.labels("count", "case")],
        lambda table: [list(part) for part in table.labels("name", "alternative")],
    ):
        try:
            results.append(ask(read_table(path, TableKeys())))
        except br.InputError as error:
            results.append(str(error))
    return results


@pytest.mark.parametrize("name", [*FAST, *CAREFUL])
def test_both_readers_agree(name, tmp_path, monkeypatch):
    path = tmp_path / "data.csv"
    path.write_bytes((FAST | CAREFUL)[name].encode())
    careful = outcome(path)
    monkeypatch.setattr(bulk, "LARGE", 0)
    for source in (path, path.read_bytes()):
        assert (bulk.read_plain(source, TableKeys()) is not None) == (name in FAST)
    np.testing.assert_equal(outcome(path), careful)


def test_a_label_far_down_keeps_the_whole_numbers_above_it_as_they_were_written(tmp_path):
    labels = [*map(str, range(-5, 300_000)), "007", "8"]
    (path := tmp_path / "data.csv").write_text("\n".join(["id,price", *(f"{label},1.5" for label in labels)]))
    assert list(bulk.read_plain(path, TableKeys())[0]["id"]) == labels
