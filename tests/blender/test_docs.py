import re

import pytest
from checkout import ROOT, gg

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(addon, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {"gg": addon}
    for example in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(example, names)
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_every_public_name_is_documented(addon):
    manual = "".join(page.read_text() for page in PAGES)
    names = [*gg.__all__, *gg.paper.__all__, *gg.blender.__all__]
    assert [name for name in names if name not in manual and name[0].islower()] == []
