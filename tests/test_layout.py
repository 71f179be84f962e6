"""Rules of the layout that neither ruff nor import-linter can hold."""

import re
from collections import Counter, defaultdict


def test_no_class_name_has_two_meanings(project):
    homes = defaultdict(list)
    for path in project.glob("sysid/**/*.py"):
        for name in re.findall(r"^class ([A-Z]\w*)", path.read_text("utf-8"), re.M):
            homes[name].append(path.relative_to(project).as_posix())
    assert "Plant" in homes
    assert {name: paths for name, paths in homes.items() if paths[1:]} == {}


def test_no_folder_has_much_more_than_fifteen_modules(project):
    sizes = Counter(path.parent for path in project.glob("sysid/**/[!_]*.py"))
    assert sizes.most_common(1)[0][1] <= 17, sizes
