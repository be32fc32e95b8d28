import runpy
from pathlib import Path


def test_the_parameter_page_is_current():
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "parameter_docs.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run `python scripts/parameter_docs.py`"
