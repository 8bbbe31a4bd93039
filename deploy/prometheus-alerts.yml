# Sample alert rules. They expect one scrape job for each area, with a name that starts "reheatd".
groups:
  - name: reheatd
    rules:
      - alert: ReheatdNotDispatching
        # A standby is never healthy, so one healthy process in the job is enough.
        expr: max by (job) (reheatd_healthy) == 0 or max by (job) (up{job=~"reheatd.*"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No healthy leader in {{ $labels.job }}; /healthz names the cause"}
      - alert: ReheatdMessagesUnsent
        expr: min_over_time(reheatd_unsent_messages[2m]) > 0 and reheatd_leader == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Orders or alarms are not reaching the broker"}
      - alert: ReheatdPlanStale
        expr: reheatd_plan_age_seconds > 3 * reheatd_plan_interval_seconds + 60 and reheatd_leader == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The queue is not being re-optimised"}
      - alert: ReheatdAlarm
        expr: reheatd_alarms{kind!="furnace_down"} > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "An alarm of kind {{ $labels.kind }} is raised; see the board"}
      - alert: ReheatdEventsRejected
        expr: increase(reheatd_events_total{outcome="rejected"}[15m]) > 10
        labels: {severity: warning}
        annotations: {summary: "Events are being rejected; see the rejected topic"}
      - alert: ReheatdNoEvents
        # The wait is in `for`, as a long range would also be empty for a service that has only just started.
        expr: sum by (job) (increase(reheatd_events_total[15m])) == 0
        for: 8h
        labels: {severity: warning}
        annotations: {summary: "Nothing has been heard from the plant for a shift"}
