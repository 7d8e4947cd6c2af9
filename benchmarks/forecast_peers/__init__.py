"""The forecast beside other rating packages, each predicting every day from earlier days."""
