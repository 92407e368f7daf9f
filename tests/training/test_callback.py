import numpy as np
import pytest

import deeptt
from deeptt.runtime import checkpoint
from deeptt.training.algorithms import NEURAL
from tests.helpers import logged_rows, same, tiny_run


def test_it_gets_what_is_logged_and_none_goes_on():
    seen = []
    run = tiny_run(iterations=5, callback=seen.append)
    assert run.finished
    assert seen == logged_rows(run)[1:]


@pytest.mark.parametrize("algo", [*NEURAL, "mc-egreedy"])
@pytest.mark.parametrize("ending", ["False", "exception"])
@pytest.mark.slow
def test_a_run_that_it_ends_is_saved_and_resumes_exactly(algo, ending):
    def callback(metrics):
        is_early = np.less(metrics.pop("iteration"), 3)
        metrics.clear()
        return is_early if is_early or ending == "False" else {}["mistake"]

    options = {"algo": algo, "iterations": 4, "eval_every": 10}
    if ending == "False":
        ended = tiny_run(name="ended", callback=callback, **options)
        assert (ended.finished, ended.iterations) == (False, 3)
        assert {"exact/optimal", "eval/elo"} <= ended.metrics.keys()
    else:
        with pytest.raises(KeyError, match="mistake"):
            tiny_run(name="ended", callback=callback, **options)
    seen = []
    resumed = deeptt.train(name="ended", resume=True, quiet=True, callback=seen.append)
    assert [metrics["iteration"] for metrics in seen] == [4]
    assert [row["iteration"] for row in logged_rows(resumed)] == [0, 1, 2, 3, 4]
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (tiny_run(**options), resumed)))
