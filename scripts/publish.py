"""Build the sdist and the wheel into dist/, and check them. See docs/publishing.md."""

import argparse
import email
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from run_tests import ROOT, pip_install, prepared

NAME = "napari-adaptive-snake"
DIST = ROOT / "dist"
RELATIVE_LINK = re.compile(r"""(?:\]\(|(?:src|href)=["'])(?!https?://|#)([^)"']*)""")


def run(*command: str | Path, folder: str | Path = ROOT) -> None:
    print("$", *command, flush=True)
    if subprocess.run(command, cwd=folder).returncode:
        sys.exit("That failed, so it stops here.")


def check_description(wheel: Path) -> None:
    """twine does not look at Markdown, and on PyPI a relative link leads nowhere."""
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        description = str(email.message_from_string(archive.read(name).decode()).get_payload())
    if links := RELATIVE_LINK.findall(description):
        sys.exit(f"The description needs the repository for {', '.join(links)}.")


def check_installed(python: Path, wheel: Path) -> None:
    """The wheel with only what it declares, used from an empty folder."""
    pip_install(python, "--no-deps", "--force-reinstall", str(wheel))  # It may have that version.
    pip_install(python, "--no-compile", f"{wheel}[all]")
    with tempfile.TemporaryDirectory() as folder:
        run(python.with_name("npe2"), "validate", "--imports", NAME, folder=folder)
        run(python, "-I", ROOT / "scripts" / "try_installed.py", folder=folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--upload", choices=["testpypi", "pypi"], help="where to send them, once all checks pass"
    )
    upload = parser.parse_args().upload
    python = prepared(".venv-publish", "build", "twine")
    shutil.rmtree(DIST, ignore_errors=True)
    run(python, "-m", "build", "--outdir", DIST)  # It makes the wheel from the sdist.
    (sdist,), (wheel,) = DIST.glob("*.tar.gz"), DIST.glob("*.whl")
    run(python, "-m", "twine", "check", "--strict", sdist, wheel)
    check_description(wheel)
    check_installed(python, wheel)
    if upload:
        run(python, "-m", "twine", "upload", "--repository", upload, sdist, wheel)
    else:
        print(f"{sdist.name} and {wheel.name} are in {DIST}, and passed. Nothing was uploaded.")


if __name__ == "__main__":
    main()
