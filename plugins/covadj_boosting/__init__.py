"""What the boosting learners share: defaults that follow the trial's size, and early stopping."""

from covadj_boosting.learner import Boosting, Features, Grower
from covadj_boosting.parameters import Library
from covadj_boosting.settings import BoostingOptions, Settings, TreeOptions

__all__ = ["Boosting", "BoostingOptions", "Features", "Grower", "Library", "Settings", "TreeOptions"]
