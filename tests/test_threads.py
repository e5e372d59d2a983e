import pytest
from threadpoolctl import ThreadpoolController

from skecg._base._chunks import run_tasks


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_blas_has_one_thread_in_every_task_and_is_restored(n_jobs):
    blas = ThreadpoolController().select(user_api="blas")

    def threads():
        return {library["num_threads"] for library in blas.info()}

    with blas.limit(limits=2):
        before = threads()
        assert list(run_tasks(threads, [()] * 6, n_jobs)) == [{1}] * 6
        assert threads() == before
