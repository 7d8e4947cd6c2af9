# Kafka and Redis run elsewhere. Their credentials and the API's tokens go in a secret of the same name:
#   kubectl create secret generic ladderline --from-literal=LADDERLINE_TOKEN=… --from-literal=LADDERLINE_REDIS=redis://…
apiVersion: v1
kind: ConfigMap
metadata:
  name: ladderline
data:
  LADDERLINE_KAFKA: kafka:9092
  # Without an archive every game stays in memory. With one, put the bucket's AWS_* variables in the secret.
  # LADDERLINE_ARCHIVE: s3://BUCKET/PREFIX
  LADDERLINE_PERIOD: 1d
  LADDERLINE_REFIT_EVERY: 10m
