# promtool test rules alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: pageqos_container_color_seconds_total{color="red",container="db",instance="n"}
        values: 0+60x9 590+60x10
      - series: pageqos_container_color_seconds_total{color="red",container="web",instance="n"}
        values: 0+25x20
    alert_rule_test:
      - {eval_time: 10m, alertname: PageqosRedForLong}
      - eval_time: 18m
        alertname: PageqosRedForLong
        exp_alerts:
          - exp_labels: {severity: warning, color: red, container: db, instance: "n"}
            exp_annotations:
              summary: db has missed its SLO for most of 15 minutes
              action: Run pageqos explain on n to see whether cache would help.
  - interval: 1m
    input_series:
      - series: pageqos_container_color{color="unknown",container="db",namespace="shop",pod="db-0",instance="n"}
        values: 1 1 1 0 1x10
    alert_rule_test:
      - {eval_time: 8m, alertname: PageqosProbeFailing}
      - eval_time: 10m
        alertname: PageqosProbeFailing
        exp_alerts:
          - exp_labels:
              {severity: warning, color: unknown, container: db, namespace: shop, pod: db-0, instance: "n"}
            exp_annotations:
              summary: The probe of shop/db-0/db cannot measure
              action: Run pageqos status on n for the reason.
  - interval: 1m
    input_series:
      - {series: 'pageqos_ticks_total{instance="well"}', values: 0+60x5 0+60x10}
      - {series: 'pageqos_ticks_total{instance="slow"}', values: 0+60x4 250+10x10}
      - {series: 'up{job="pageqos",instance="down"}', values: 1x4 0x10}
    alert_rule_test:
      - {eval_time: 6m, alertname: PageqosDaemonStalled}
      - eval_time: 12m
        alertname: PageqosDaemonStalled
        exp_alerts:
          - exp_labels: {severity: warning, instance: slow}
            exp_annotations:
              summary: pageqosd on slow is down or falling behind
              action: Containers run without their weights. Run journalctl -u pageqosd.
          - exp_labels: {severity: warning, job: pageqos, instance: down}
            exp_annotations:
              summary: pageqosd on down is down or falling behind
              action: Containers run without their weights. Run journalctl -u pageqosd.
