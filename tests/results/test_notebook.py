import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT


@pytest.mark.slow
def test_the_notebook_is_stored_clean_and_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert sum("image/png" in data for data in shown) == 5
    assert sum('class="twindsl' in data.get("text/html", "") for data in shown) == 4
    assert (tmp_path / "report.html").is_file()
