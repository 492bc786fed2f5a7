"""That joining ES modules keeps their meaning, or refuses."""

import pytest

from malaria.views.explorer.bundle import bundle


def bundled(folder, **modules):
    for name, source in modules.items():
        (folder / f"{name}.js").write_text(source + "\n")
    return bundle(folder / "main.js")


def test_modules_run_once_after_what_they_import_and_keep_their_own_names(page, tmp_path):
    script = bundled(
        tmp_path,
        main='import { b } from "./b.js";\nimport {\n  log,\n} from "./a.js";\nconst own = 3;\n'
        "export const all = [...log, b(), own];",
        b='import { log } from "./a.js";\nconst own = 2;\nlog.push("b");\nexport function b() { return own; }',
        a="const own = 1;\nexport const log = [own];",
    )
    assert page.evaluate(script) == {"all": [1, "b", 2, 3]}


@pytest.mark.parametrize(
    ("main", "other", "reason"),
    [
        ('import { y } from "./other.js";', "export const x = 1, y = 2;", "does not export"),
        ('import { x as y } from "./other.js";', "export const x = 1;", "x as y"),
        ('import * as all from "./other.js";', "", "cannot be bundled"),
        ("export let changing = 1;", "", "cannot be bundled"),
        ("export default 1;", "", "cannot be bundled"),
        ('import { y } from "./other.js";\nexport const x = 1;', 'import { x } from "./main.js";', "cycle"),
    ],
)
def test_what_would_change_its_meaning_is_refused(tmp_path, main, other, reason):
    with pytest.raises(ValueError, match=reason):
        bundled(tmp_path, main=main, other=other)
