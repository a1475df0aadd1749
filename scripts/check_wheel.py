"""Build the wheel, install it in a fresh environment outside the checkout, and use it.

It runs the demo and, when ACDDIST_REFERENCE names the real trades, an ingest and a study of them.
--lowest takes each dependency at its lower bound, and adds a quick part of the tests.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
QUICK_TESTS = [
    "tests/test_docs.py",
    "tests/test_study.py",
    "tests/test_object_storage.py",
    "tests/cli/test_ingest.py",
    "tests/engine/queue/test_files.py",
    "tests/engine/test_privacy.py",
    "tests/ticks",
]


def run(*command, **options):
    print("+", *command, file=sys.stderr, flush=True)
    if status := subprocess.run(command, check=False, **options).returncode:
        sys.exit(status)


def build(folder):
    """Build by way of the source archive, and check that the wheel has all of the package."""
    run(*UV, "build", "--out-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    sources = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "acddist").rglob("*.*")
        if "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    if missing := sources - packed:
        sys.exit(f"The wheel lacks {', '.join(sorted(missing))}.")
    if not any(name.endswith("/licenses/LICENSE") for name in packed):
        sys.exit("The wheel lacks the licence.")
    return wheel


def check_results(folder):
    manifest = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    wanted = ["report/index.html", *(f"tables/{name}.parquet" for name in manifest["tables"])]
    if missing := [name for name in wanted if not (folder / name).exists()]:
        sys.exit(f"{folder.name} lacks {', '.join(missing)}.")


def use(acddist, reference):
    run(acddist, "demo", stdout=subprocess.DEVNULL)
    check_results(Path("acddist-demo"))
    if not reference:
        print("No real days were studied: ACDDIST_REFERENCE is not set.")
        return
    run(acddist, "ingest", Path(reference, "data/lean"), "--store", "ticks")
    run(acddist, "run", "ticks", "--out", "results", stdout=subprocess.DEVNULL)
    check_results(Path("results"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lowest", action="store_true")
    lowest = parser.parse_args().lowest
    reference = os.environ.get("ACDDIST_REFERENCE")
    if reference:
        reference = os.environ["ACDDIST_REFERENCE"] = str(Path(reference).resolve())
    os.environ.pop("PYTHONPATH", None)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory(prefix="acddist-wheel-") as scratch:
        folder = Path(scratch)
        os.chdir(folder)
        os.environ["ACDDIST_CACHE_DIR"] = str(folder / "cache")  # as on a new machine
        wheel, python = build(folder / "dist"), folder / "env/bin/python"
        run(*UV, "venv", "--python", sys.executable, "env")
        install = [*UV, "pip", "install", "--python", python]
        if lowest:
            project = ["--requirements", ROOT / "pyproject.toml"]
            extras = [f"--extra={name}" for name in ("cluster", "databento", "s3")]
            run(*install, "--resolution", "lowest-direct", *project, *extras)
            with Path("lowest.txt").open("w") as pins:
                run(*UV, "pip", "freeze", "--python", python, stdout=pins)
        run(*install, wheel)
        use(folder / "env/bin/acddist", reference)
        if lowest:
            run(*install, "--constraints", "lowest.txt", *project, "--extra=dev")
            # Old libraries warn about each other.
            lenient = ["--override-ini", "filterwarnings=", "--disable-warnings"]
            run(python, "-m", "pytest", "-q", *lenient, *QUICK_TESTS, cwd=ROOT)
        os.chdir(ROOT)
    print("The wheel works.")


if __name__ == "__main__":
    main()
