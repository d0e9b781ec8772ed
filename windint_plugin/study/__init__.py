"""The command line: Hydra schema, runner, MLflow tracking and terminal output."""
