"""scikit-learn estimators: thin layers over the pipeline that `fit` runs."""
