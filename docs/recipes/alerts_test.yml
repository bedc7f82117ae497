# Run with: promtool test rules alerts_test.yml
# A series has a value every 15 s: "1x19" is 1 for five minutes, and "stale _x3" a minute without an answer.
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  # A check without exp_alerts or exp_samples expects none.
  - name: all is well, through a restart, a lost scrape and brief troubles
    interval: 15s
    input_series:
      - {series: 'up{instance="pc", job="swarf"}', values: "1x39 0 1x39 0 1x79"}
      - {series: 'process_start_time_seconds{instance="pc", job="swarf"}', values: "100x39 stale 700x39 stale 700x79"}
      - {series: 'swarf_source_up{instance="pc", source="mill"}', values: "1x19 0x15 1x125"}
      - {series: 'swarf_source_paused{instance="pc", source="mill"}', values: "0x19 1 1 0x139"}
      - {series: 'swarf_source_lag_observations{instance="pc", source="mill"}', values: "0x19 50000 40000 0x139"}
      - {series: 'swarf_gaps_total{instance="pc", source="mill", cause="disconnected"}', values: "0x160"}
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="polled", cause="not_recorded"}', values: "1000+15x160"}
      - {series: 'swarf_spool_age_seconds{instance="pc"}', values: "0x59 15 30 45 0x97"}
      - {series: 'swarf_spool_unsent_bytes{instance="pc"}', values: "0x59 15e6 30e6 45e6 0x97"}
      - {series: 'swarf_spool_bytes{instance="pc"}', values: "0+15e6x60 0+15e6x99"}
      - {series: 'swarf_spool_limit_bytes{instance="pc"}', values: "10e9x160"}
      - {series: 'swarf_spool_full{instance="pc"}', values: "0x160"}
      - {series: 'swarf_kafka_refused{instance="pc"}', values: "0x160"}
      - {series: 'swarf_kafka_stalled{instance="pc"}', values: "0x160"}
      - {series: 'swarf_kafka_unsafe_topics{instance="pc"}', values: "0x160"}
      - {series: 'swarf_kafka_table_left_out{instance="pc", table="status"}', values: "0x160"}
    promql_expr_test:
      - {eval_time: 40m, expr: 'count_over_time(ALERTS{alertstate="firing"}[40m])'}

  - name: a crash, and the gap that follows it
    interval: 15s
    input_series:
      - {series: 'up{instance="pc", job="swarf"}', values: "1x19 0x19 1x59"}
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "_x40 1000x59"}
    alert_rule_test:
      - {eval_time: 5m45s, alertname: SwarfDown}
      - eval_time: 6m
        alertname: SwarfDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc, job: swarf}
            exp_annotations: {summary: "pc does not answer Prometheus"}
      - {eval_time: 9m45s, alertname: SwarfLostData}
      - {eval_time: 10m, alertname: SwarfDown}
      - eval_time: 10m
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}
      - eval_time: 19m45s
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}
      - {eval_time: 20m, alertname: SwarfLostData}

  - name: swarf is not scraped at all
    interval: 15s
    input_series:
      - {series: 'up{instance="pc", job="node"}', values: "1x19"}
    alert_rule_test:
      - eval_time: 1m
        alertname: SwarfDown
        exp_alerts:
          - exp_labels: {severity: critical, job: swarf}
            exp_annotations: {summary: "swarf does not answer Prometheus"}

  - name: crashes with restarts between two scrapes
    interval: 15s
    input_series:
      - {series: 'up{instance="pc", job="swarf"}', values: "1x99"}
      - {series: 'process_start_time_seconds{instance="pc", job="swarf"}', values: "100x7 200x7 300x7 400x75"}
    alert_rule_test:
      - {eval_time: 5m, alertname: SwarfRestarting}
      - eval_time: 6m
        alertname: SwarfRestarting
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc, job: swarf}
            exp_annotations: {summary: "pc started 3 times in 15 minutes"}
      - {eval_time: 18m, alertname: SwarfRestarting}

  - name: a gap at start-up, counted before the first scrape
    interval: 15s
    input_series:
      - {series: 'swarf_gaps_total{instance="pc", source="mill", cause="disconnected"}', values: "1x59"}
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "1000x59"}
    alert_rule_test:
      - eval_time: 0s
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}
      - {eval_time: 10m, alertname: SwarfLostData}

  - name: a gap at a restart between two scrapes, whose counter comes back at the same value
    interval: 15s
    input_series:
      - {series: 'swarf_gaps_total{instance="pc", source="mill", cause="disconnected"}', values: "1x139"}
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "1000x79 2200x59"}
    alert_rule_test:
      - {eval_time: 19m45s, alertname: SwarfLostData}
      - eval_time: 20m
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}
      - {eval_time: 30m, alertname: SwarfLostData}

  - name: a gap after swarf's clock was set back
    interval: 15s
    input_series:
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "1000x79 500x59"}
    alert_rule_test:
      - eval_time: 20m
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}

  - name: a gap is still told if swarf then dies
    interval: 15s
    input_series:
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "1000 stale"}
    alert_rule_test:
      - eval_time: 9m
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}

  - name: a gap found while Prometheus could not reach swarf
    interval: 15s
    input_series:
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "1000x59 stale _x119 1900x19"}
    alert_rule_test:
      - {eval_time: 44m, alertname: SwarfLostData}
      - eval_time: 45m
        alertname: SwarfLostData
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill, cause: disconnected}
            exp_annotations: {summary: "mill has a gap: disconnected"}

  - name: an old gap is not told again after Prometheus could not reach swarf
    interval: 15s
    input_series:
      - {series: 'swarf_last_gap_timestamp_seconds{instance="pc", source="mill", cause="disconnected"}', values: "1000x59 stale _x119 1000x19"}
    alert_rule_test:
      - {eval_time: 45m, alertname: SwarfLostData}

  - name: a source is down
    interval: 15s
    input_series:
      - {series: 'swarf_source_up{instance="pc", source="mill"}', values: "1x3 0x23 1"}
      - {series: 'swarf_source_up{instance="pc", source="lathe"}', values: "1x28"}
    alert_rule_test:
      - {eval_time: 5m45s, alertname: SwarfSourceDown}
      - eval_time: 6m
        alertname: SwarfSourceDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill}
            exp_annotations: {summary: "mill is not connected"}
      - {eval_time: 7m, alertname: SwarfSourceDown}

  - name: a paused source, which goes on for a moment now and then
    interval: 15s
    input_series:
      - {series: 'swarf_source_up{instance="pc", source="mill"}', values: "1x39"}
      - {series: 'swarf_source_paused{instance="pc", source="mill"}', values: "0x7 1 1 1 0 1 1 1 0 1 1 1 0 0x19"}
    alert_rule_test:
      - {eval_time: 3m, alertname: SwarfSourcePaused}
      - eval_time: 4m
        alertname: SwarfSourcePaused
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc, source: mill}
            exp_annotations: {summary: "mill is not being read: the spool is full or its disk is slow"}
      - {eval_time: 6m, alertname: SwarfSourcePaused}

  - name: a source falls behind
    interval: 15s
    input_series:
      - {series: 'swarf_source_lag_observations{instance="pc", source="mill"}', values: "0+10000x10"}
    alert_rule_test:
      - {eval_time: 1m45s, alertname: SwarfFallingBehind}
      - eval_time: 2m
        alertname: SwarfFallingBehind
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, source: mill}
            exp_annotations: {summary: "mill has 80000 observations that swarf has not read"}

  - name: delivery stalls, is refused, and stalls with young messages
    interval: 15s
    input_series:
      - {series: 'swarf_spool_age_seconds{instance="pc"}', values: "0+15x7 0x15"}
      - {series: 'swarf_kafka_refused{instance="pc"}', values: "0x11 1x3 0x7"}
      - {series: 'swarf_kafka_stalled{instance="pc"}', values: "0x19 1x3"}
    alert_rule_test:
      - {eval_time: 1m, alertname: SwarfKafkaStalled}
      - eval_time: 1m15s
        alertname: SwarfKafkaStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc}
            exp_annotations: {summary: "Kafka is not taking the messages of pc"}
      - {eval_time: 2m, alertname: SwarfKafkaStalled}
      - eval_time: 3m
        alertname: SwarfKafkaStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc}
            exp_annotations: {summary: "Kafka is not taking the messages of pc"}
      - {eval_time: 4m, alertname: SwarfKafkaStalled}
      - eval_time: 5m
        alertname: SwarfKafkaStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc}
            exp_annotations: {summary: "Kafka is not taking the messages of pc"}

  - name: the spool fills at a megabyte a second
    interval: 15s
    input_series:
      - {series: 'swarf_spool_unsent_bytes{instance="pc"}', values: "0+15e6x40"}
      - {series: 'swarf_spool_limit_bytes{instance="pc"}', values: "10e9x40"}
    alert_rule_test:
      - {eval_time: 5m, alertname: SwarfSpoolFilling}
      - eval_time: 6m
        alertname: SwarfSpoolFilling
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc}
            exp_annotations: {summary: "The spool of pc is full, or will be within four hours"}

  - name: the spool's disk is full
    interval: 15s
    input_series:
      - {series: 'swarf_spool_unsent_bytes{instance="pc"}', values: "1e6x40"}
      - {series: 'swarf_spool_limit_bytes{instance="pc"}', values: "10e9x40"}
      - {series: 'swarf_spool_full{instance="pc"}', values: "1x40"}
    alert_rule_test:
      - eval_time: 5m
        alertname: SwarfSpoolFilling
        exp_alerts:
          - exp_labels: {severity: critical, instance: pc}
            exp_annotations: {summary: "The spool of pc is full, or will be within four hours"}

  - name: one topic is unsafe and another refused
    interval: 15s
    input_series:
      - {series: 'swarf_kafka_unsafe_topics{instance="pc"}', values: "1"}
      - {series: 'swarf_kafka_table_left_out{instance="pc", table="status"}', values: "1"}
    alert_rule_test:
      - eval_time: 0s
        alertname: SwarfUnsafeTopic
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc}
            exp_annotations: {summary: "A topic of pc has a setting that deletes or refuses messages"}
      - eval_time: 0s
        alertname: SwarfTableLeftOut
        exp_alerts:
          - exp_labels: {severity: warning, instance: pc, table: status}
            exp_annotations: {summary: "Kafka refuses the topic of status, so its rows are dropped"}
