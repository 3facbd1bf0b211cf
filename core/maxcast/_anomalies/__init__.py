"""Episodes that a person should look at. `docs/explanation/anomalies.md` has the method."""
