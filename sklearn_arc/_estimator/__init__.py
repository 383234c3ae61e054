"""What the estimators share: parameters, one fit, the C path, predicting, saving."""
