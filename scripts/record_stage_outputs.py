"""Record what each stage makes of a small store: python -m scripts.record_stage_outputs

Run it after adding a stage or raising a version. It refuses a change under an unchanged version.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from acddist.engine.connect import local_client
from tests.pipeline.stage_outputs import outputs, record

if __name__ == "__main__":
    with TemporaryDirectory() as folder, local_client(2, processes=False) as client:
        found = outputs(Path(folder), client)
    for stage, columns in found.items():
        record(stage, columns)
