"""The tutorial notebook, run by a real Jupyter kernel."""

from tempfile import TemporaryDirectory

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

from tests.manual import ROOT

pytestmark = pytest.mark.slow


def kinds(cell):
    return [sorted(output.get("data", ["stream"])) for output in cell.outputs]


def test_it_runs_from_trades_to_a_typeset_table(tmp_path, typeset):
    saved, notebook = (nbformat.read(ROOT / "docs/tutorial.ipynb", 4) for _ in range(2))
    with TemporaryDirectory() as sockets:  # whose paths must be short
        private = Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/kernel"})
        folder = {"metadata": {"path": tmp_path}}
        NotebookClient(notebook, config=private, timeout=500, resources=folder).execute()
    pairs = zip(saved.cells, notebook.cells, strict=True)
    code = [(before, now) for before, now in pairs if now.cell_type == "code"]
    assert sum(len(now.source.split("\n")) for _, now in code) <= 35
    assert [kinds(now) for _, now in code] == [kinds(before) for before, _ in code]
    table = (tmp_path / "table.tex").read_text(encoding="utf-8")
    assert table in "".join(out.get("text", "") for before, _ in code for out in before.outputs)
    assert "Half-life" in typeset(table)
