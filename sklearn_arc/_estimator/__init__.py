"""scikit-learn's conventions: parameters, callbacks, predicting and saving."""
