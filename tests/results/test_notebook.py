import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(("name", "plots", "pages"), [("tutorial", 5, 4), ("bayes", 6, 1)])
def test_a_notebook_is_stored_clean_and_runs(name, plots, pages, tmp_path):
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert sum("image/png" in data for data in shown) == plots
    assert sum('class="twindsl' in data.get("text/html", "") for data in shown) == pages
    assert (tmp_path / "report.html").is_file() == (name == "tutorial")
