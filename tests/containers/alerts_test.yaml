# For `promtool test rules`. One sample a minute; each case is healthy first, and then not.
rule_files: [rules.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'paperpit_service_up{service="fees"}', values: 1x9 0x9}
      - {series: 'paperpit_service_up{service="away"}', values: 1x19}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitNoLeader", service="fees"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'paperpit_ready{component="gateway"}', values: 1x9 stale}
      - {series: 'paperpit_ready{component="fees"}', values: 1x19}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitNoGateway"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'paperpit_service_backlog_entries{service="fees"}', values: 500x9 501x9}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitLagging", service="fees"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'paperpit_redis_used_bytes', values: 70x9 71x9}
      - {series: 'paperpit_redis_max_bytes', values: 100x19}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitRedisFilling"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'paperpit_redis_used_bytes', values: 99x19}
      - {series: 'paperpit_redis_max_bytes', values: 0x9 100x9}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitRedisFilling"}', value: 1}
          - {labels: '{alertname="PaperpitRedisFull"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'kubelet_volume_stats_available_bytes{persistentvolumeclaim="data-uat-redis-0"}', values: 30x9 20x9}
      - {series: 'kubelet_volume_stats_capacity_bytes{persistentvolumeclaim="data-uat-redis-0"}', values: 100x19}
      - {series: 'paperpit_ready{component="gateway"}', values: 1x19}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitRedisDiskFilling"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'paperpit_lost_writes_total', values: 0x9 1x9}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitLostWrites"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'paperpit_set_aside', values: 0x9 1x9}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="PaperpitSetAside"}', value: 1}
