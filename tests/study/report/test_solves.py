import math

import pytest

from feasframe import InputError
from feasframe.study.report import details, solves


def read(experiment):
    return solves.read(experiment.client, experiment.name)


def test_every_ending_is_read(experiment):
    experiment.add("m", "solved")
    experiment.add("m", "stalled", tags={"success": "false", "reason": "stalled"}, solved=0)
    experiment.add("m", "refused", status="FAILED", tags={"success": "false", "reason": "refused"})
    experiment.add("m", "crashed", status="FAILED")
    experiment.add("m", "interrupted", status="KILLED", tags={"success": "true", "reason": "converged"})
    experiment.add("m", "unfinished", status="RUNNING")
    assert {solve.case.problem: (solve.reason, solve.solved, solve.ended) for solve in read(experiment)[0]} == {
        "solved": ("converged", True, True),
        "stalled": ("stalled", False, True),
        "refused": ("refused", False, True),
        "crashed": ("crashed", False, True),
        "interrupted": ("interrupted", False, False),
        "unfinished": ("unfinished", False, False),
    }


def test_other_runs_are_counted_and_left_out(experiment):
    kept = experiment.add("m", "p", params={"correction": "none", "note": "added later"})
    experiment.add("m", "papers", tags={"feasframe.role": "suite"})
    experiment.add(None, None, status="RUNNING")
    experiment.client.delete_run(experiment.add("m", "deleted"))
    experiment.client.create_run(experiment.id)
    (solve,), others, _ = read(experiment)
    assert (solve.run_id, solve.settings) == (kept, {"method": "m", "correction": "none"})
    assert others == {"not written by feasframe": 1, "stopped before a method and a problem were recorded": 1}


def test_each_run_is_read_once_across_pages_while_a_sweep_writes(experiment, monkeypatch):
    written = [experiment.add("m", f"p{number}") for number in range(7)]
    search = experiment.client.search_runs

    def search_then_write(*arguments, **options):
        page = search(*arguments, **options)
        experiment.add("m", "late")
        return page

    monkeypatch.setattr(solves, "PAGE_SIZE", 3)
    monkeypatch.setattr(experiment.client, "search_runs", search_then_write)
    assert sorted(solve.run_id for solve in read(experiment)[0]) == sorted(written)


def test_a_newer_format_is_refused(experiment):
    experiment.add("m", "p")
    experiment.add("m", "q", tags={"feasframe.format": "99"})
    with pytest.raises(InputError, match=r"format '99'.*Upgrade feasframe"):
        read(experiment)


def test_an_unknown_experiment_gets_the_nearest_name(new_experiment):
    with pytest.raises(InputError, match=r"Unknown experiment 'corections'\. Did you mean corrections\?"):
        solves.read(new_experiment("corrections").client, "corections")


@pytest.mark.parametrize("name", ["%", "x' OR name LIKE '%", '"'])
def test_a_name_is_no_pattern(experiment, name):
    experiment.add("m", "p")
    with pytest.raises(InputError, match="Unknown experiment"):
        solves.read(experiment.client, name)


def test_an_empty_experiment_names_the_others(new_experiment):
    empty, other = new_experiment(), new_experiment()
    with pytest.raises(InputError, match=f"holds no solves.*also holds: .*{other.name}"):
        read(empty)


def test_a_deleted_experiment_says_how_to_restore_it(experiment):
    experiment.client.delete_experiment(experiment.id)
    with pytest.raises(InputError, match=f"restore --experiment-id {experiment.id}"):
        read(experiment)


def test_a_failure_while_reading_is_one_sentence(experiment):
    with pytest.raises(InputError, match="cannot be read"), solves.reading(experiment.uri) as client:
        client.get_run("0" * 32)


def test_a_history_is_the_same_from_the_file_and_through_mlflow(experiment):
    experiment.add("m", "p", history=(4, math.nan, -1.5))
    experiment.add("m", "q", history=(7, 7, 7, 7))
    solve = next(solve for solve in read(experiment)[0] if solve.case.problem == "p")
    with details.opened(experiment.client) as from_file:
        assert from_file.history(solve) == [(1, 4, 0), (3, -1.5, 0)]
        assert details.Details(experiment.client, None).history(solve) == from_file.history(solve)
