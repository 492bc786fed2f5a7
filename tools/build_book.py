"""Build the book into _build/html, with warnings as errors.

Given pages, such as ``chapters/inaba2003.ipynb``, build those alone into _build/preview, to look at.
"""

import os
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parent.parent


def preview_options(pages: list[str]) -> list[str]:
    """Links to the pages that are left out lead nowhere, so a preview's warnings are no errors."""
    for page in pages:
        if not (ROOT / page).is_file():
            raise SystemExit(f"{page} is no page of the book: give a path such as chapters/primer.ipynb")
    folder = ROOT / "_build/preview"
    folder.mkdir(parents=True, exist_ok=True)
    contents: dict[str, object] = {"format": "jb-book", "root": pages[0]}
    if pages[1:]:
        contents["chapters"] = [{"file": page} for page in pages[1:]]
    (folder / "_toc.yml").write_text(yaml.safe_dump(contents), encoding="utf-8")
    return ["--toc", str(folder / "_toc.yml"), "--path-output", str(folder)]


def main(pages: list[str]) -> int:
    # The notebooks ask for the kernel "python3", which must be this environment's and not one that the user has.
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    options = preview_options(pages) if pages else ["-W", "-n", "--keep-going"]
    return subprocess.call([*command, "build", str(ROOT), *options], env=environment)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
