"""The starts of the papers' tables that differ from the standard ones."""

STARTS: dict[str, dict[str, list[float]]] = {
    "luo_wang": {
        "hs003": [1, 5],
        "hs010": [0.3, 0.1],
        "hs022": [0, 0],
        "hs041": [0, 0.5, 0.3, 2],
        "hs042": [0.4, 0.4, 0.2, 0.8],
    },
    # The paper has no experiments. Each start is infeasible where the standard one is feasible, and the reverse.
    "shi_zhou_hu": {
        "hs010": [0, 0],
        "hs011": [0, 1],
        "hs012": [6, 6],
        "hs022": [0, 1],
        "hs024": [2, 2],
        "hs029": [4, 4, 4],
        "hs030": [0.5, 0.5, 1],
        "hs031": [0.2, 2, 0.5],
        "hs033": [0.5, 2, 1],
        "hs034": [2, 2, 2],
        "hs035": [2, 2, 2],
        "hs043": [3] * 4,
        "hs066": [2, 2, 2],
        "hs076": [2] * 4,
        "hs100": [3] * 7,
        "hs113": [5] * 10,
    },
    "conjugate_projection": {"s269": [0] * 5},
    # The paper lists no starts. These replace the three standard ones that are infeasible.
    "sohrabi_ghasemi": {"hs045": [1, 2, 2, 2, 2], "hs065": [-4.5, 4.5, 0], "hs083": [90, 35, 40, 35, 35]},
}
