"""Build the book into _build/html, with warnings as errors."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    # The notebooks ask for the kernel "python3", which must be this environment's and not one that the user has.
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    return subprocess.call([*command, "build", str(ROOT), "-W", "-n", "--keep-going"], env=environment)


if __name__ == "__main__":
    raise SystemExit(main())
