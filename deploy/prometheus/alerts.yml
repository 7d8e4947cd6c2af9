groups:
  - name: ladderline
    rules:
      - alert: LadderlineHasNoWorker
        expr: absent(ladderline_worker_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker is being scraped. Games wait in Kafka and ratings stand still.
      - alert: LadderlineWorkerNotReady
        expr: ladderline_worker_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is waiting for Kafka or Redis, or is still rebuilding. Its log says which."
      - alert: LadderlinePoolQuarantined
        expr: max by (pool, cause) (ladderline_quarantined) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} rates nothing, and its events wait in the journal: {{ $labels.cause }}"
      - alert: LadderlineIntakeStalled
        expr: ladderline_intake_stalled > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Games stay on their topic, and are not rated. /readyz on {{ $labels.instance }} gives the cause."
      - alert: LadderlineGamesExpired
        expr: max(ladderline_intake_expired_messages) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} messages expired unread from the games topic. Send those games again, with the same ids."
      - alert: LadderlineUnsafeTopic
        expr: max(ladderline_unsafe_topics) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A Kafka topic has settings that can lose data. `ladderline check` gives the mend.
      - alert: LadderlineRedisMayEvict
        expr: max(ladderline_redis_may_evict) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis may evict keys, and each costs a partition's rebuild. Set maxmemory-policy to noeviction.
      - alert: LadderlineIntakeBehind
        expr: sum(ladderline_intake_lag_messages) > 100000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Games arrive faster than they are taken in. Add a worker.
      - alert: LadderlineRatingBehind
        expr: max by (partition) (ladderline_journal_lag_records) > 500
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Journal partition {{ $labels.partition }} is behind. At 2,000 records HTTP refuses its games."
      - alert: LadderlineSlowCommits
        expr: histogram_quantile(0.99, sum by (le) (rate(ladderline_commit_seconds_bucket[5m]))) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Commits to Redis are slow. Look at its latency and memory.
      - alert: LadderlineRejectsMany
        expr: sum(rate(ladderline_rejected_total[10m])) > 0.01 * sum(rate(ladderline_games_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than one event in a hundred is rejected. The rejected topic gives the reasons.
      - alert: LadderlineRefitFailing
        expr: sum(increase(ladderline_refit_failures_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A refit failed, and its pool keeps the last good ratings. The pool's status gives the cause.
      - alert: LadderlineRefitOverdue
        expr: max by (pool) (ladderline_refit_age_seconds) > 7200
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} has had changes for two hours that no refit covers."
      - alert: LadderlineArchiveFailing
        expr: max by (pool, work, cause) (ladderline_archive_failing) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The archive is {{ $labels.cause }}, and the {{ $labels.work }} fails. Pools grow in memory meanwhile."
      - alert: LadderlineArchiveDamaged
        expr: sum(increase(ladderline_archive_faults_total{cause=~"damaged|missing"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A file of the archive was damaged or missing. The pool's status says whether it was mended.
      - alert: LadderlineRedisLostData
        expr: sum(increase(ladderline_fenced_total{cause="lost"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Redis was emptied or rolled back, and is being rebuilt from the journal.
      - alert: LadderlineForecastWorse
        expr: >-
          max by (pool) (ladderline_forecast_log_loss)
          > 1.1 * max by (pool) (avg_over_time(ladderline_forecast_log_loss[7d]))
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "Forecasts in pool {{ $labels.pool }} are a tenth worse than over the past week."
