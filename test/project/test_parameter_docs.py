import runpy

from places import ROOT


def test_the_parameter_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "parameter_docs.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run `python scripts/parameter_docs.py`"
