rule_files: [../../../deploy/alerts.yml]
evaluation_interval: 1m

tests:
  - name: everything goes wrong in the eleventh minute, and only the erasures stay so
    interval: 1m
    input_series:
      - { series: "flame_integrity_failures_total", values: 0x10 1x90 }
      - { series: "flame_miss_surges_total", values: 0x10 1x90 }
      - { series: "flame_nearer_subject_locks_total", values: 0x10 1x90 }
      - { series: "flame_party_downgrades_total", values: 0x10 1x90 }
      - { series: 'flame_party_sessions_total{ending="peer_misbehaved"}', values: 0x10 1x90 }
      - { series: "flame_duplicate_links_total", values: 0x10 1x90 }
      - { series: "flame_links_from_wrong_source_total", values: 0x10 1x90 }
      - { series: 'flame_ceiling_refusals_total{ceiling="answer_bits"}', values: 0x10 1x90 }
      - { series: flame_uploads_differ_total, values: 0x10 10x90 }
      - { series: flame_last_failover_timestamp_seconds, values: 0x10 660x90 }
      - { series: flame_pairs_ready, values: 1x10 0x5 1x80 }
      - { series: flame_erasures_outstanding, values: 0x10 3x90 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 10m, exp_samples: [] }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 14m
        exp_samples:
          - { labels: '{alertname="FlameIntegrityFailure"}', value: 1 }
          - { labels: '{alertname="FlameFailedAttemptSurge"}', value: 1 }
          - { labels: '{alertname="FlameNearerSubjectLock"}', value: 1 }
          - { labels: '{alertname="FlamePartyDowngraded"}', value: 1 }
          - { labels: '{alertname="FlamePeerMisbehaved"}', value: 1 }
          - { labels: '{alertname="FlameDuplicateLink"}', value: 1 }
          - { labels: '{alertname="FlameLinkFromWrongSource"}', value: 1 }
          - { labels: '{alertname="FlameCeilingReached"}', value: 1 }
          - { labels: '{alertname="FlameUploadsDiffer"}', value: 1 }
          - { labels: '{alertname="FlameDatabaseFailedOver"}', value: 1 }
          - { labels: '{alertname="FlameNoPairReady"}', value: 1 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - { labels: '{alertname="FlameErasuresStuck"}', value: 1 }

  - name: a restart, one odd upload, a short outage and ordinary erasures are no alert
    interval: 1m
    input_series:
      - { series: flame_duplicate_links_total, values: 4x5 0x15 }
      - { series: 'flame_party_sessions_total{ending="finished"}', values: 0+50x20 }
      - { series: flame_uploads_differ_total, values: 0x5 1x15 }
      - { series: flame_pairs_ready, values: 1x5 0 1x15 }
      - { series: flame_erasures_outstanding, values: 0x5 200x3 0x12 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: [] }

  - name: a server that was down during the failover has no sample from before it
    interval: 1m
    input_series:
      - { series: flame_last_failover_timestamp_seconds, values: _x10 540x5 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="FlameDatabaseFailedOver"}', value: 1 }
