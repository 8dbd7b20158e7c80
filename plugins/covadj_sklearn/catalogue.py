"""scikit-learn's estimators by name. Listing them imports most of it, which threads must do in turn."""

from sklearn.utils import all_estimators

ESTIMATORS: dict[str, type] = dict(all_estimators(type_filter=["regressor", "classifier"]))
