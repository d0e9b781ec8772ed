# Runs are logged to MLflow: under mlruns/, or at tracking.uri.
kind: mlflow
