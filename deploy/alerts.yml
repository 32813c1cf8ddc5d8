# Example alerts for Prometheus, which expect the scrape job to be named "ldapd".
# docs/guides/monitoring.md explains each one.
groups:
  - name: ldapd
    rules:
      - alert: LdapdDown
        expr: up{job="ldapd"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: LdapdNotReady
        expr: ldapd_ready == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} serves no virtual groups"
          description: Its first load has not ended, or its data is older than sync.max_stale.

      - alert: LdapdRequestsFailing
        expr: |
          sum by (job, instance) (rate(ldapd_operations_total{code="52"}[5m]))
            / sum by (job, instance) (rate(ldapd_operations_total[5m])) > 0.05
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} answers {{ $value | humanizePercentage }} of requests with 'unavailable'"
          description: Logins are failing. Most likely the upstream cannot be reached.

      - alert: LdapdGroupHeld
        expr: ldapd_groups_held > 0
        labels: { severity: critical }
        annotations:
          summary: "The brake holds {{ $value }} groups on {{ $labels.instance }}"
          description: A mass change waits in them. Run `ldapd holds`, then mend the directory or release them.

      - alert: LdapdStateFailing
        expr: ldapd_state_failing == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot write its state file"
          description: Most likely the disk is full. The history waits in memory, and no hold can be released.

      - alert: LdapdNoticesFailing
        expr: ldapd_receivers_failing > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot send its notices"
          description: They wait in the state file, and are tried again. The log names the receiver and the cause.

      - alert: LdapdGroupBroken
        expr: ldapd_group_errors > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} groups on {{ $labels.instance }} need mending"
          description: A rule cannot be evaluated, or a name is missing or was renamed. The console and the log name them.

      - alert: LdapdGroupProblems
        expr: ldapd_problem_errors + ldapd_problem_warnings > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Groups on {{ $labels.instance }} have {{ $value }} problems"
          description: A rule may admit the wrong people. Mend it, or acknowledge the warning. The console and the log say which.

      - alert: LdapdDataAging
        expr: ldapd_data_age_seconds > ldapd_data_max_age_seconds / 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has been out of step with the upstream for {{ $value | humanizeDuration }}"
          description: At sync.max_stale it stops serving virtual groups.

      - alert: LdapdRefreshFailing
        expr: ldapd_refresh_failing == 1 or ldapd_feed_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot follow the upstream"
          description: Memberships may be out of date. The console's status page and the log give the cause.

      - alert: LdapdSlowBinds
        expr: histogram_quantile(0.99, rate(ldapd_operation_duration_seconds_bucket{operation="bind"}[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The slowest 1% of binds on {{ $labels.instance }} take over a second"

      - alert: LdapdRefusingConnections
        expr: increase(ldapd_connections_refused_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has reached a limit on connections"

      - alert: LdapdReloadFailed
        expr: ldapd_reload_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} serves an earlier configuration than its file"
          description: The console's status page and the log give the cause. Mend the file before the next restart.

      - alert: LdapdDatabaseFailing
        expr: ldapd_database_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use the database of state.postgres"
          description: It decides alone, and notices and push wait. The console's status page and the log give the cause.

      - alert: LdapdFilesDiffer
        expr: ldapd_files_differ == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has other groups than another copy"
          description: Access depends on the connection until every copy has the same file.

      - alert: LdapdCertificateExpiring
        expr: ldapd_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.listener }} certificate of {{ $labels.instance }} has {{ $value | humanizeDuration }} left"
          description: Replace its files. ldapd takes them without a reload, or logs why not.
