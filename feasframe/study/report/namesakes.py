"""Keeps apart different problems that share a name: two files called model.py, or one before and after an edit."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

from feasframe.study.report.details import Details
from feasframe.study.report.solves import Solve


def told_apart(solves: Sequence[Solve], details: Details) -> tuple[list[Solve], dict[str, int]]:
    """The solves, with namesakes numbered `model #1`, `model #2` by their first run, and how many each name has."""
    by_name = defaultdict(list)
    for solve in sorted(solves, key=lambda solve: (solve.started, solve.run_id)):
        by_name[solve.case.problem].append(solve)
    renamed, shared = [], {}
    for name, runs in by_name.items():
        identities = _by_inputs(runs, _identities(runs, details))
        numbers = {identity: number for number, identity in enumerate(dict.fromkeys(identities), 1)}
        if len(numbers) == 1:
            renamed += runs
            continue
        shared[name] = len(numbers)
        for solve, identity in zip(runs, identities, strict=True):
            renamed.append(replace(solve, case=replace(solve.case, problem=f"{name} #{numbers[identity]}")))
    return renamed, shared


def _identities(runs: Sequence[Solve], details: Details) -> list[Hashable]:
    """Each run's fingerprint. A run from before fingerprints is known by its stored source and its optimum."""
    tagged = {solve.tags["problem"]: solve for solve in runs if "problem" in solve.tags and solve.ended}
    bare = [solve for solve in runs if "problem" not in solve.tags and solve.ended]
    known: dict[str, Hashable] = {}
    if bare:
        fingerprints = defaultdict(list)
        for fingerprint, solve in tagged.items():
            fingerprints[_source(solve, details)].append(fingerprint)
        fileless = set()  # commands in which the name was no model file, whose other runs need no look
        for solve in bare:
            process = solve.tags.get("process", solve.run_id)
            if not (source := "" if process in fileless else _source(solve, details)):
                fileless.add(process)
            matches = fingerprints[source]
            known[solve.run_id] = matches[0] if len(matches) == 1 else (source,)

    # A run that was killed has stored no source. It goes with the run before it, or else with the first that has.
    identities = [solve.tags.get("problem") or known.get(solve.run_id) for solve in runs]
    last = next(filter(None, identities), None)
    return [last := identity or last for identity in identities]


def _by_inputs(runs: Sequence[Solve], identities: Sequence[Hashable]) -> list[Hashable]:
    """Also part runs that found other contents in one file while they solved. One that did not read it fits both."""
    states: dict[Hashable, list[dict[str, str]]] = defaultdict(list)
    refined: list[Hashable] = []
    for solve, identity in zip(runs, identities, strict=True):
        try:
            inputs = dict(json.loads(solve.tags.get("inputs", "{}")))
        except (TypeError, ValueError):  # cut off by the store's limit on a tag
            inputs = {"": solve.tags["inputs"]}
        known = states[identity]
        fitting = [
            k for k, state in enumerate(known) if all(state.get(path, own) == own for path, own in inputs.items())
        ]
        if not fitting:
            fitting.append(len(known))
            known.append({})
        known[fitting[-1]] |= inputs
        refined.append((identity, fitting[-1]))
    return refined


def _source(solve: Solve, details: Details) -> str:
    """The digests of the model's Python files, and its optimum, which may show a change of data. "" with no files."""
    with details.folder(solve.run_id, solve.artifacts) as folder:
        files = sorted((folder / "model").rglob("*.py"))
        digests = "".join(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)
    return digests and f"{digests} {solve.metric('optimum')}"
