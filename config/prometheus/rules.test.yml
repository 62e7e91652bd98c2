# promtool test rules config/prometheus/rules.test.yml
# Each rule is quiet at minute 9, and firing at minute 12.
rule_files: [rules.yml]

tests:
  - input_series:
      - { series: 'up{job="feegauge"}', values: 1x9 0x5 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeDown, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeDown
        exp_alerts:
          - exp_labels: { severity: critical, job: feegauge }
            exp_annotations: { summary: feegauge cannot be scraped }
  - input_series:
      - { series: 'feegauge_ready', values: 1x3 0 1x4 0x5 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeNotReady, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeNotReady
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: feegauge has no fresh blocks }
  - input_series:
      - { series: 'feegauge_newest_block_age_seconds', values: 160x15 }
      - { series: 'feegauge_ready', values: 0x9 1x5 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeBlocksLate, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeBlocksLate
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Blocks are served although they are dated in the past }
  - input_series:
      - { series: 'feegauge_missing_slots', values: 20x15 }
      - { series: 'feegauge_sampling', values: 1x9 0x5 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeMissingBlocks, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeMissingBlocks
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Gaps in the ring are not being filled }
  - input_series:
      - { series: 'feegauge_fee_mismatches_total', values: 0x9 3x5 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeFeeRulesChanged, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeFeeRulesChanged
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Charged fees differ from the computed ones }
  - input_series:
      - { series: 'feegauge_adaptive_stuck_at_ceiling', values: 0x9 1x5 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeAdaptiveStuck, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeAdaptiveStuck
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Transactions miss even at the highest price }
  - input_series:
      - { series: 'feegauge_missed_transactions_total{reason="notDelivered"}', values: 0+5x9 145+100x4 }
      - { series: 'feegauge_missed_transactions_total{reason="outbid"}', values: 0+50x14 }
      - { series: 'feegauge_sent_transactions_total{percentiles="0-25",outcome="landed"}', values: 0+100x14 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: FeegaugeSendsNotDelivered, exp_alerts: [] }
      - eval_time: 12m
        alertname: FeegaugeSendsNotDelivered
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Transactions that paid enough are not reaching a leader }
  - input_series:
      - {
          series: 'feegauge_priority_fee_microlamports{level="recommended"}',
          values: 10000x6 40000x2 90000x5,
        }
    interval: 1m
    alert_rule_test:
      - { eval_time: 9m, alertname: PriorityFeeSpike, exp_alerts: [] }
      - eval_time: 12m
        alertname: PriorityFeeSpike
        exp_alerts:
          - exp_labels: { severity: info, level: recommended }
            exp_annotations: { summary: The recommended price is over five times its hourly median }
  # The key dies after five minutes, while the stream lives.
  - input_series:
      - { series: feegauge_ready, values: 1x14 }
      - { series: 'feegauge_upstream_calls_total{caller="default",method="getBalance"}', values: 0+100x14 }
      - { series: 'feegauge_upstream_calls_total{caller="feegauge",method="getSlot"}', values: 0+2x14 }
      - { series: 'feegauge_upstream_failures_total{source="RPC_URL"}', values: 0+10x5 152+102x8 }
      - { series: 'feegauge_upstream_failures_total{source="GRPC_URL"}', values: 0x14 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 5m, alertname: FeegaugeUpstreamFailing, exp_alerts: [] }
      - eval_time: 10m
        alertname: FeegaugeUpstreamFailing
        exp_alerts: &upstreamFailing
          - exp_labels: { severity: critical }
            exp_annotations: { summary: Most calls to the provider fail. Check its key and its credits }
  # No call has ever reached the provider.
  - input_series:
      - { series: feegauge_ready, values: 1x14 }
      - { series: 'feegauge_upstream_failures_total{source="RPC_URL"}', values: 0+2x14 }
    interval: 1m
    alert_rule_test:
      - { eval_time: 10m, alertname: FeegaugeUpstreamFailing, exp_alerts: *upstreamFailing }
