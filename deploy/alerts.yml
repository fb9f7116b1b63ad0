# Prometheus rules for every role. Each operator loads them all; those about another role stay silent.
# docs/operate/run.md says what to do about each alarm.
groups:
  - name: flame-alarms
    rules:
      - alert: FlameIntegrityFailure
        expr: increase(flame_integrity_failures_total[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "A party cheated, or a row is damaged. Run the doctor." }
      - alert: FlameFailedAttemptSurge
        expr: increase(flame_miss_surges_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A collection has many failed attempts, so someone may be guessing." }
      - alert: FlameNearerSubjectLock
        expr: increase(flame_nearer_subject_locks_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A subject may be guessing at other people's templates." }
      - alert: FlameUploadsDiffer
        expr: increase(flame_uploads_differ_total[5m]) >= 10
        labels: { severity: warning }
        annotations: { summary: "The parties keep getting different uploads. Suspect a client or a party." }
      - alert: FlamePartyDowngraded
        expr: increase(flame_party_downgrades_total[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "A party went back to release 0.1, or poses as it." }
      - alert: FlamePeerMisbehaved
        expr: increase(flame_party_sessions_total{ending="peer_misbehaved"}[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "The other party broke the protocol." }
      - alert: FlameDuplicateLink
        expr: increase(flame_duplicate_links_total[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "One key has two live links. Treat it as stolen." }
      - alert: FlameLinkFromWrongSource
        expr: increase(flame_links_from_wrong_source_total[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "A trusted key called from the wrong address." }
      - alert: FlameCeilingReached
        expr: increase(flame_ceiling_refusals_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "The ceiling {{ $labels.ceiling }} refused a run." }
      - alert: FlameDatabaseFailedOver
        expr: flame_last_failover_timestamp_seconds > 0 and time() - flame_last_failover_timestamp_seconds < 3600
        labels: { severity: critical }
        annotations: { summary: "The database failed over. The last removals may have been undone." }

  - name: flame-service
    rules:
      - alert: FlameNoPairReady
        expr: flame_pairs_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "No pair of parties can take sessions." }
      - alert: FlameErasuresStuck
        expr: flame_erasures_outstanding > 0
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "A party has had rows to erase for an hour." }
