"""Training the universal agent: `python -m harvest_train.universal`."""
