# Prometheus's rules for swarf. They expect the job to be named swarf, as in prometheus.yml.
# After a change, run: promtool test rules alerts_test.yml
groups:
  - name: swarf
    interval: 15s
    rules:
      # While swarf is dead it has no metrics, so no other rule can fire.
      - alert: SwarfDown
        expr: up{job="swarf"} == 0 or absent(up{job="swarf"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.instance \"swarf\" }} does not answer Prometheus"

      # A service manager may restart it too quickly for SwarfDown.
      - alert: SwarfRestarting
        expr: changes(process_start_time_seconds{job="swarf"}[15m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} started {{ $value }} times in 15 minutes"

      # Fires for ten minutes from when Prometheus first sees a gap's time. increase(swarf_gaps_total)
      # would miss a gap at start-up. The time is compared only with itself, so swarf's clock may be wrong.
      # After an hour without a scrape, an old gap is told once more.
      # not_recorded is left out, since a source that can only be polled has such gaps all the time.
      - alert: SwarfLostData
        expr: |
          last_over_time(swarf_last_gap_timestamp_seconds{cause!="not_recorded"}[10m])
          unless
          last_over_time(swarf_last_gap_timestamp_seconds[10m]) == last_over_time(swarf_last_gap_timestamp_seconds[1h] offset 10m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} has a gap: {{ $labels.cause }}"

      - alert: SwarfSourceDown
        expr: swarf_source_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} is not connected"

      # An average, since a spool that drains slowly lets a source go on for moments.
      - alert: SwarfSourcePaused
        expr: avg_over_time(swarf_source_paused[1m]) > 0.5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.source }} is not being read: the spool is full or its disk is slow"

      # A quarter of an agent's default buffer. When all of it is used, data is lost.
      - alert: SwarfFallingBehind
        expr: swarf_source_lag_observations > 32768
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} has {{ $value }} observations that swarf has not read"

      - alert: SwarfKafkaStalled
        expr: swarf_spool_age_seconds > 60 or swarf_kafka_refused == 1 or swarf_kafka_stalled == 1
        labels: {severity: critical}
        annotations:
          summary: "Kafka is not taking the messages of {{ $labels.instance }}"

      # Of the unsent bytes, since swarf_spool_bytes also grows for a while when all is delivered.
      - alert: SwarfSpoolFilling
        expr: predict_linear(swarf_spool_unsent_bytes[15m], 4 * 3600) > swarf_spool_limit_bytes or swarf_spool_full == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The spool of {{ $labels.instance }} is full, or will be within four hours"

      - alert: SwarfUnsafeTopic
        expr: swarf_kafka_unsafe_topics > 0
        labels: {severity: warning}
        annotations:
          summary: "A topic of {{ $labels.instance }} has a setting that deletes or refuses messages"

      - alert: SwarfTableLeftOut
        expr: swarf_kafka_table_left_out == 1
        labels: {severity: warning}
        annotations:
          summary: "Kafka refuses the topic of {{ $labels.table }}, so its rows are dropped"
