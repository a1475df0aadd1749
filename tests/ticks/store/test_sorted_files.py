import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from acddist.ticks.store.sorted_files import merge, regroup


@given(st.lists(st.lists(st.integers(0, 6)), max_size=5), st.integers(1, 4))
def test_merge_is_a_stable_sort(times, block):
    runs = [[(t, f"{r}.{i}") for i, t in enumerate(sorted(run))] for r, run in enumerate(times)]
    tables = [pa.table({"time": [t for t, _ in run], "id": [i for _, i in run]}) for run in runs]
    merged = merge([regroup([table], block) for table in tables])
    expected = sorted((row for run in runs for row in run), key=lambda row: row[0])
    assert [i for chunk in merged for i in chunk["id"].to_pylist()] == [i for _, i in expected]
