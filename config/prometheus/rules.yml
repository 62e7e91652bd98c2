groups:
  - name: feegauge
    rules:
      - alert: FeegaugeDown
        expr: up{job="feegauge"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: feegauge cannot be scraped }
      - alert: FeegaugeNotReady
        expr: feegauge_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: feegauge has no fresh blocks }
      - alert: FeegaugeBlocksLate
        expr: feegauge_newest_block_age_seconds > 30 and feegauge_ready == 1
        for: 1m
        labels: { severity: warning }
        annotations: { summary: Blocks are served although they are dated in the past }
      - alert: FeegaugeMissingBlocks
        expr: feegauge_missing_slots > 5 and feegauge_sampling == 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: Gaps in the ring are not being filled }
      - alert: FeegaugeUpstreamFailing
        expr: >
          sum without (source) (rate(feegauge_upstream_failures_total[2m]))
          > 0.5 * (sum without (caller, method) (rate(feegauge_upstream_calls_total[2m]))
          or 0 * feegauge_ready)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: Most calls to the provider fail. Check its key and its credits }
      - alert: FeegaugeFeeRulesChanged
        expr: increase(feegauge_fee_mismatches_total[10m]) > 0
        labels: { severity: warning }
        annotations: { summary: Charged fees differ from the computed ones }
      - alert: FeegaugeAdaptiveStuck
        expr: feegauge_adaptive_stuck_at_ceiling == 1
        for: 2m
        labels: { severity: warning }
        annotations: { summary: Transactions miss even at the highest price }
      - alert: FeegaugeSendsNotDelivered
        expr: >
          sum without (reason) (increase(feegauge_missed_transactions_total{reason="notDelivered"}[10m]))
          > 5 + 0.1 * sum without (percentiles, outcome) (increase(feegauge_sent_transactions_total[10m]))
        for: 1m
        labels: { severity: warning }
        annotations: { summary: Transactions that paid enough are not reaching a leader }
      - alert: PriorityFeeSpike
        expr: >
          feegauge_priority_fee_microlamports{level="recommended"}
          > 5 * quantile_over_time(0.5, feegauge_priority_fee_microlamports{level="recommended"}[1h])
        for: 1m
        labels: { severity: info }
        annotations: { summary: The recommended price is over five times its hourly median }
