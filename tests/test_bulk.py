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
}
CAREFUL = {
    "title": "Prices\n" + PLAIN,
    "footer": PLAIN + "Source: none given,,,\n",
    "blank line": late(""),
    "blank row": late(",,,"),
    "short row": late("7,a"),
    "long row": late("7,a,1,2,3"),
    "text among fractions": late("7,a,cheap,3"),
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
    assert (bulk.read_plain(path.read_bytes(), TableKeys()) is not None) == (name in FAST)
    np.testing.assert_equal(outcome(path), careful)
