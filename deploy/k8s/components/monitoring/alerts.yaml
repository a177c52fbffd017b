# Each exchange has a job of its own. The gateways report on the services, since one that is down
# cannot report on itself.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: paperpit
spec:
  groups:
    - name: paperpit
      rules:
        - alert: PaperpitNoLeader
          expr: max by (namespace, job, service) (paperpit_service_up) == 0
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: No process leads {{ $labels.service }}.
        - alert: PaperpitNoGateway
          # It also fires when the gateways' pods are gone, as long as any other pod is scraped.
          expr: |
            count by (namespace, job) (paperpit_ready)
            unless count by (namespace, job) (paperpit_ready{component="gateway"} == 1)
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: No gateway is ready. If none can reach Redis, their logs say why.
        - alert: PaperpitLagging
          expr: max by (namespace, job, service) (paperpit_service_backlog_entries) > 500
          for: 2m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.service }} is behind, and Redis must keep what it has not read."
        - alert: PaperpitRedisFilling
          expr: |
            max by (namespace, job) (paperpit_redis_used_bytes / (paperpit_redis_max_bytes > 0))
            > 0.7
          for: 1m
          labels: {severity: warning}
          annotations:
            summary: Redis is {{ $value | humanizePercentage }} full. `paperpit status` says why.
        - alert: PaperpitRedisFull
          expr: |
            max by (namespace, job) (paperpit_redis_used_bytes / (paperpit_redis_max_bytes > 0))
            > 0.95
          labels: {severity: critical}
          annotations:
            summary: Redis is all but full. At its limit, the exchange takes only cancels.
        - alert: PaperpitRedisDiskFilling
          # The kubelet measures this. The claim is that of the StatefulSet, under any namePrefix.
          expr: |
            kubelet_volume_stats_available_bytes{persistentvolumeclaim=~"data-.*redis.*-0"}
            / kubelet_volume_stats_capacity_bytes < 0.25
            and on (namespace) paperpit_ready
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Redis's disk is nearly full. Redis stops when it cannot write.
        - alert: PaperpitLostWrites
          expr: max by (namespace, job) (increase(paperpit_lost_writes_total[1h])) > 0
          labels: {severity: critical}
          annotations:
            summary: Redis has lost acknowledged writes, so brokers may hold fills that are gone.
        - alert: PaperpitSetAside
          expr: max by (namespace, job, component) (paperpit_set_aside) > 0
          labels: {severity: critical}
          annotations:
            summary: A bug has made {{ $labels.component }} set work aside. Its log has the cause.
