"""What keeps `scripts/test ros` and its workflow honest."""

import re
import shutil
import subprocess
import sys

import pytest

from places import ROOT


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--no-skips"], 1)])
def test_a_skip_fails_the_run_on_request(tmp_path, options, status):
    shutil.copy(ROOT / "test/conftest.py", tmp_path)
    (tmp_path / "test_skipped.py").write_text("import pytest\n@pytest.mark.skip\ndef test_it(): pass\n")
    ended = subprocess.run([sys.executable, "-m", "pytest", *options, "."], cwd=tmp_path, capture_output=True)
    assert ended.returncode == status and b"1 skipped" in ended.stdout


@pytest.mark.parametrize("page", ["README.md", "docs/ros.md"])
def test_the_workflow_installs_as_the_docs_say(page):
    steps = re.search(r"^rosdep install.*?^colcon build.*?$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)[0]
    workflow = (ROOT / ".github/workflows/test.yml").read_text()
    assert steps in "\n".join(line.strip() for line in workflow.splitlines())
