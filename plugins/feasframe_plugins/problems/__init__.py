"""Test problems, suites, sized families and model files, by name.

This module is imported with feasframe, so each hook imports the definitions when it is called.
Another plugin's problem or suite wins over one of the same name here.
"""

from collections.abc import Mapping, Sequence

from feasframe import Problem, hookimpl


@hookimpl(trylast=True)
def feasframe_problem(name: str) -> Problem | None:
    if name.lower().endswith(".nl"):
        from feasframe.bridges import from_nl

        return from_nl(name)

    from feasframe_plugins.problems import cutest, sized, small

    return small.find(name) or sized.find(name) or cutest.find(name)


@hookimpl(trylast=True)
def feasframe_suite(name: str) -> Sequence[str] | None:
    from feasframe_plugins.problems import suites

    return suites.find(name)


@hookimpl
def feasframe_problem_names() -> Mapping[str, str]:
    from feasframe_plugins.problems import cutest, sized, small

    return small.descriptions() | sized.descriptions() | cutest.DESCRIPTIONS


@hookimpl
def feasframe_suite_names() -> Mapping[str, str]:
    from feasframe_plugins.problems import suites

    return {name: suite.description for name, suite in suites.SUITES.items()}
