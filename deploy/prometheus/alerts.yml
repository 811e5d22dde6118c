groups:
  - name: pageqos
    rules:
      - alert: PageqosRedForLong
        # By time, so that a brief yellow does not start it again.
        expr: increase(pageqos_container_color_seconds_total{color="red"}[15m]) > 0.9 * 15 * 60
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.container }} has missed its SLO for most of 15 minutes"
          action: "Run pageqos explain on {{ $labels.instance }} to see whether cache would help."
      - alert: PageqosProbeFailing
        expr: pageqos_container_color{color="unknown"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The probe of {{ $labels.container }} cannot measure"
          action: "Run pageqos status on {{ $labels.instance }} for the reason."
      - alert: PageqosDaemonStalled
        expr: rate(pageqos_ticks_total[2m]) < 0.5 or up{job="pageqos"} == 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "pageqosd on {{ $labels.instance }} is down or falling behind"
          action: "Containers run without their weights. Run journalctl -u pageqosd."
