import json
from types import SimpleNamespace

from feasframe.study.tracking.saved_view import TAG, put_first, saved_view


class Store:
    def __init__(self, view):
        self.tags = {TAG: view}

    def get_experiment(self, experiment_id):
        return SimpleNamespace(tags=self.tags)

    def set_experiment_tag(self, experiment_id, key, value):
        self.tags[key] = value


def test_swept_settings_come_right_after_the_problem():
    store = Store(saved_view())
    put_first("1", ["hessian"], store)
    put_first("1", ["correction", "line_search.beta"], store)
    state = json.loads(json.loads(store.tags[TAG])["state"])
    first = [f"params.`{key}`" for key in ("problem", "correction", "line_search.beta", "hessian")]
    assert state["columnOrder"][2:6] == first
    assert sorted(state["selectedColumns"]) == sorted(state["columnOrder"][2:])


def test_a_view_that_mlflow_has_saved_anew_is_left_alone():
    own = json.dumps({"name": "Mine", "state": "deflate;eJyrVg=="})
    store = Store(own)
    put_first("1", ["hessian"], store)
    assert store.tags[TAG] == own
