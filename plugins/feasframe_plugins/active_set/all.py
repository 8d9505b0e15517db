"""Leave the choice to the direction."""

import numpy as np

from feasframe.stages import ActiveSet, Model, WorkingSet


class All(ActiveSet):
    """Hand on every constraint."""

    name = "all"

    def identify(self, model: Model) -> WorkingSet:
        return WorkingSet(np.arange(model.point.constraints.count))
